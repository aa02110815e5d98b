// Request and reply through NestJS, with a second client joining half way.

import "reflect-metadata";
import { Logger } from "@nestjs/common";
import { ClientKafka, KafkaRetriableException, ServerKafka } from "@nestjs/microservices";
import { firstValueFrom, from, toArray } from "rxjs";

const { brokers, name } = JSON.parse(process.env.JOB);
Logger.overrideLogger(false);
const optionsOf = (role) => ({
  client: { brokers },
  consumer: { groupId: `${name}-${role}`, heartbeatInterval: 100, maxWaitTimeInMs: 100 },
  subscribe: { fromBeginning: true },
});
const server = new ServerKafka(optionsOf("server"));
const handled = Promise.withResolvers();
let attempts = 0;
server.addHandler(name, async ({ upTo }) =>
  from(Array.from({ length: upTo }, (_, at) => ({ at }))),
);
server.addHandler(
  `${name}.event`,
  async (data) => {
    if (++attempts === 1) throw new KafkaRetriableException("not yet");
    handled.resolve(data);
  },
  true,
);
await new Promise((resolve, reject) =>
  server.listen((error) => (error ? reject(error) : resolve())),
);

const clients = [];
const ask = async (client, upTo) =>
  (await firstValueFrom(client.send(name, { upTo }).pipe(toArray()))).map(({ at }) => at);
const replies = [];
for (const upTo of [2, 3]) {
  const client = new ClientKafka(optionsOf("client"));
  client.subscribeToResponseOf(name);
  await client.connect();
  clients.push(client);
  replies.push(await Promise.all(clients.map((each) => ask(each, upTo))));
}
await firstValueFrom(clients[0].emit(`${name}.event`, { id: 7 }));
const event = await handled.promise;
const replyPartitions = clients.map((client) => client.getConsumerAssignments()[`${name}.reply`]);
await Promise.all([...clients, server].map((each) => each.close()));
console.log(JSON.stringify({ replies, event, attempts, owners: new Set(replyPartitions).size }));
