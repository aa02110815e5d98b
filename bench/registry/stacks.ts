// Each client with its own registry's client, set up as in the main benchmark.

import { createRequire } from "node:module";
import { join } from "node:path";
import { importPeer, newGroup } from "../speed/clients/client.ts";
import type { Job, StackName } from "./job.ts";
import { avroSchema, orders, type Order } from "./orders.ts";

type Send = (messages: { key: string; value: Order }[]) => Promise<unknown>;

export interface Stack {
  producer(): Promise<Send>;
  consume(receive: (key: string, order: Order) => void): Promise<unknown>;
  /** With no Kafka and no look-up, for Avro. */
  decoder?(): Promise<(bytes: Buffer) => Order>;
}

interface Serde {
  encode(order: Order): Promise<Buffer>;
  decode(bytes: Buffer): Promise<Order>;
}

/** What kafkajs and Confluent's promise API have in common. */
interface PeerKafka {
  producer(options: object): {
    connect(): Promise<void>;
    send(options: object): Promise<unknown>;
  };
  consumer(options: object): {
    connect(): Promise<void>;
    subscribe(options: object): Promise<void>;
    run(options: object): Promise<void>;
  };
}

type Class<Instance> = new (...given: unknown[]) => Instance;
type Options = Record<"producer" | "consumer" | "subscribe" | "run", object>;

const outside = <Module>({ serdesFolder }: Job, name: string): Module =>
  createRequire(join(serdesFolder, "any.js"))(name) as Module;

async function isokafka(job: Job): Promise<Stack> {
  const { topic, format, packageUrl } = job;
  const kafka = await importPeer<typeof import("isokafka")>(packageUrl);
  const { createRegistry } = await importPeer<typeof import("isokafka/registry")>(
    new URL("registry.js", packageUrl).href,
  );
  const client = kafka.createClient({ brokers: job.broker });
  const registry = createRegistry({ url: job.registryUrl });
  const decoder = registry.decoder<Order>();
  return {
    async producer() {
      const writer = format === "avro" ? registry.avro<Order>() : registry.protobuf<Order>();
      const producer = kafka.createProducer(client, { value: writer });
      return (messages) =>
        producer.sendMany(messages.map(({ key, value }) => ({ topic, key, value })));
    },
    async consume(receive) {
      const options = { group: newGroup(), topics: topic, key: kafka.text, value: decoder };
      for await (const records of kafka.createConsumer(client, options).batches())
        for (const { key, value } of records) receive(key!, value!);
    },
    async decoder() {
      const context = { topic, field: "value" } as const;
      const first = await registry.avro<Order>().serialize(orders[0]!, context);
      await decoder.deserialize(first as Uint8Array, context);
      return (bytes) => decoder.deserialize(bytes, context) as Order;
    },
  };
}

function peerStack({ topic }: Job, kafka: PeerKafka, serde: Serde, options: Options): Stack {
  return {
    async producer() {
      const producer = kafka.producer(options.producer);
      await producer.connect();
      return async (send) => {
        const messages = [];
        for (const { key, value } of send) messages.push({ key, value: await serde.encode(value) });
        return producer.send({ topic, messages });
      };
    },
    async consume(receive) {
      const consumer = kafka.consumer(options.consumer);
      await consumer.connect();
      await consumer.subscribe({ topics: [topic], ...options.subscribe });
      await consumer.run({
        ...options.run,
        async eachBatch({ batch }: { batch: { messages: { key: Buffer; value: Buffer }[] } }) {
          for (const { key, value } of batch.messages)
            receive(key.toString(), await serde.decode(value));
        },
      });
    },
  };
}

async function confluentSerde(job: Job): Promise<Serde> {
  const { topic, format } = job;
  type Serializer = {
    registry: { add(message: unknown): void };
    serialize(topic: string, value: unknown): Promise<Buffer>;
  };
  const serdes = outside<
    Record<`${"Avro" | "Protobuf"}Serializer`, Class<Serializer>> &
      Record<
        `${"Avro" | "Protobuf"}Deserializer`,
        Class<{ deserialize(topic: string, bytes: Buffer): Promise<Order> }>
      > & {
        SerdeType: { VALUE: unknown };
        SchemaRegistryClient: Class<{
          getLatestSchemaMetadata(subject: string): Promise<{ schema: string }>;
        }>;
      }
  >(job, "@confluentinc/schemaregistry");
  const client = new serdes.SchemaRegistryClient({ baseURLs: [job.registryUrl] });
  const kind = format === "avro" ? "Avro" : "Protobuf";
  const { VALUE } = serdes.SerdeType;
  const serializer = new serdes[`${kind}Serializer`](client, VALUE, { useLatestVersion: true });
  const deserializer = new serdes[`${kind}Deserializer`](client, VALUE, {});
  const decode = (bytes: Buffer): Promise<Order> => deserializer.deserialize(topic, bytes);
  if (format === "avro") return { decode, encode: (order) => serializer.serialize(topic, order) };

  const buf = outside<typeof import("@bufbuild/protobuf")>(job, "@bufbuild/protobuf");
  const wkt = outside<typeof import("@bufbuild/protobuf/wkt")>(job, "@bufbuild/protobuf/wkt");
  const { schema } = await client.getLatestSchemaMetadata(`${topic}-value`);
  const file = buf.fromBinary(wkt.FileDescriptorProtoSchema, Buffer.from(schema, "base64"));
  const message = buf.createFileRegistry(file, () => undefined).getMessage("shop.Order")!;
  serializer.registry.add(message);
  return {
    decode,
    encode: (order) => serializer.serialize(topic, buf.create(message, { ...order })),
  };
}

async function confluent(job: Job): Promise<Stack> {
  const peer = await importPeer<{ default: { KafkaJS: { Kafka: Class<PeerKafka> } } }>(
    "@confluentinc/kafka-javascript",
  );
  const kafka = new peer.default.KafkaJS.Kafka({
    "bootstrap.servers": job.broker,
    "socket.nagle.disable": true,
    log_level: 0,
  });
  return peerStack(job, kafka, await confluentSerde(job), {
    producer: { acks: -1, "linger.ms": 1 },
    consumer: {
      "group.id": newGroup(),
      "auto.offset.reset": "earliest",
      "js.consumer.max.batch.size": -1,
      "fetch.queue.backoff.ms": 10,
    },
    subscribe: {},
    run: {},
  });
}

async function kafkajs(job: Job): Promise<Stack> {
  const peer = (await importPeer<{ default: typeof import("kafkajs") }>("kafkajs")).default;
  const { SchemaRegistry } = outside<{
    SchemaRegistry: Class<{
      getLatestSchemaId(subject: string): Promise<number>;
      encode(id: number, order: Order): Promise<Buffer>;
      decode(bytes: Buffer): Promise<Order>;
    }>;
  }>(job, "@kafkajs/confluent-schema-registry");
  const registry = new SchemaRegistry({ host: job.registryUrl });
  const id = await registry.getLatestSchemaId(`${job.topic}-value`);
  const kafka = new peer.Kafka({ brokers: [job.broker], logLevel: peer.logLevel.NOTHING });
  const serde: Serde = {
    encode: (order) => registry.encode(id, order),
    decode: (bytes) => registry.decode(bytes),
  };
  return {
    ...peerStack(job, kafka as unknown as PeerKafka, serde, {
      producer: { createPartitioner: peer.Partitioners.DefaultPartitioner },
      consumer: { groupId: newGroup() },
      subscribe: { fromBeginning: true },
      run: { autoCommit: false },
    }),
    // avsc is what both peers decode with.
    async decoder() {
      type Avsc = {
        Type: {
          forSchema(schema: unknown): { decode(bytes: Buffer, at: number): { value: Order } };
        };
      };
      const type = outside<Avsc>(job, "avsc").Type.forSchema(JSON.parse(avroSchema));
      return (bytes) => type.decode(bytes, 5).value;
    },
  };
}

export const stacks: Record<StackName, (job: Job) => Promise<Stack>> = {
  isokafka,
  confluent,
  kafkajs,
};
