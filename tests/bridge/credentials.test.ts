import { createAdmin, createProducer, createReader, text } from "isokafka";
import { ListOffsets, SaslAuthenticate } from "isokafka/protocol";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { startKafka } from "../../tools/kafka/cluster.ts";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  range,
  readValues,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { knock } from "./knock.ts";
import { bridgeProcess } from "./programs.ts";
import { errorsIn, openRaw } from "./raw.ts";

const token = "secret";
let kafka;
let security;
let scram;

beforeAll(async () => {
  kafka = await startKafka({ security: true });
  ({ security } = kafka);
  scram = { mechanism: "scram-sha-512", ...security.user };
});
afterAll(() => kafka?.stop());

const newTopic = () => createTopic(connect({ brokers: kafka.brokers }), { partitions: 1 });
const impatient = { timeouts: { firstContactMs: 300 } };

async function expectRoundTrip(options) {
  const client = connect(options);
  const topic = await newTopic();
  await write(client, topic, ["there and back"]);
  expect(await readValues(client, topic)).toEqual(["there and back"]);
}

describe("a bridge that holds credentials", () => {
  it("logs in over TLS for callers that have none, from its flags", async () => {
    const { username, password } = security.user;
    const flags = [
      "--brokers",
      security.address("SASL_SSL"),
      "--tls-ca",
      security.files.ca,
      "--sasl",
      "scram-sha-512",
    ];
    const bridge = await bridgeProcess([...flags, "--username", username, "--log-level", "info"], {
      ISOKAFKA_PASSWORD: password,
      ISOKAFKA_BRIDGE_TOKEN: token,
    });
    await expectRoundTrip({ bridge: { url: bridge.url, token } });
    await expectRoundTrip({
      brokers: security.address("SASL_SSL"),
      proxy: `http://any:${token}@127.0.0.1:${bridge.port}`,
    });

    expect(bridge.stderr).toContain('"opened"');
    expect(bridge.stderr).not.toContain(password);
  });

  it("shows a client certificate, and checks the brokers' own", async () => {
    const { ca, client } = security.certificates;
    const brokers = security.address("MUTUAL_TLS");
    await expectRoundTrip({
      bridge: { url: (await bridgeTo({ brokers, tls: { ca, ...client }, token })).url, token },
    });

    expect(await knock((await bridgeTo({ brokers, tls: true })).url)).toMatch(/^4502 .*TLS_FAILED/);
  });

  it("renews its sessions under a tailing reader and pipelined requests, on the same connections", async () => {
    let logins = 0;
    const sasl = { mechanism: "oauthbearer", token: () => (logins++, security.token()) };
    const { url, metrics } = await bridgeTo({
      brokers: security.address("SASL_REAUTH"),
      sasl,
      token,
      policy: {},
    });
    const topic = await newTopic();
    const client = connect({ bridge: { url, token } });
    const disconnects = eventsOf(client, "disconnect");
    const reading = follow(
      createReader(client, { topics: [topic], from: "earliest", value: text, maxWaitMs: 50 }),
    );
    const producer = createProducer(client);
    const raw = await openRaw(url, { token });
    const offsets = { replicaId: -1, topics: [{ name: topic, partitions: [{ timestamp: -1n }] }] };

    // Sessions last two seconds, so by then each connection has outlived one.
    const renewals = () =>
      logins - Number(/accepted_total\S+ (\d+)/.exec(metrics())?.[1] ?? logins);
    let sent = 0;
    while (renewals() < 7) {
      await producer.send({ topic, value: String(sent++) });
      expect(
        errorsIn(await Promise.all(range(3).map(() => raw.send(ListOffsets, 1, offsets)))),
      ).toEqual([]);
    }
    await expect.poll(reading.values).toEqual(numbered(sent));
    expect(disconnects.filter(({ error }) => error)).toEqual([]);
  });

  it("refuses a caller's own SASL, so that it cannot take the connection over", async () => {
    const { url } = await bridgeTo({
      brokers: security.address("SASL_REAUTH"),
      sasl: scram,
      token,
    });
    const client = connect({ bridge: { url, token }, sasl: { ...scram, ...security.otherUser } });

    expect((await failureOf(createAdmin(client).listTopics())).message).toContain(
      "leave out the `sasl` option",
    );
    const raw = await openRaw(url, { token });
    expect(errorsIn(await raw.send(SaslAuthenticate, 1, {}))).toEqual([34]);
  });

  it("that are wrong says so, without naming them", async () => {
    const lines = [];
    const { url } = await bridgeTo({
      brokers: security.address("SASL_PLAINTEXT"),
      sasl: { ...scram, password: "hunter2" },
      token,
      logger: { warn: (line) => lines.push(line) },
    });
    const error = await failureOf(
      createAdmin(connect({ bridge: { url, token }, ...impatient })).listTopics(),
    );

    expect(error.message).toMatch(/The bridge cannot log in to \S+: SASL_AUTHENTICATION_FAILED/);
    expect(lines[0]).toContain("invalid credentials");
    expect(`${error.message}${lines.join()}`).not.toContain("hunter2");
  });
});

describe("a bridge that holds none", () => {
  it("carries a caller's own SASL under a policy, topic ids included", async () => {
    const [allowed, forbidden] = [await newTopic(), await newTopic()];
    const { url } = await bridgeTo({
      brokers: security.address("SASL_PLAINTEXT"),
      policy: { topics: [allowed] },
    });
    const client = connect({ bridge: url, sasl: scram });
    await write(client, allowed, ["mine"]);

    expect(await readValues(client, allowed)).toEqual(["mine"]);
    expect((await failureOf(readValues(client, forbidden))).code).toBe(
      "TOPIC_AUTHORIZATION_FAILED",
    );
    const impostor = connect({ bridge: url, sasl: { ...scram, password: "wrong" } });
    expect((await failureOf(readValues(impostor, allowed))).code).toBe(
      "SASL_AUTHENTICATION_FAILED",
    );
  });

  it("says to list a broker that it cannot log in to ask about", async () => {
    const broker = security.address("SASL_PLAINTEXT");
    const brokers = broker.replace("127.0.0.1", "localhost");

    expect(await knock((await bridgeTo({ brokers })).url, { broker })).toMatch(
      new RegExp(`^4403 .*--allow ${broker}`),
    );
    expect(
      await knock((await bridgeTo({ brokers, sasl: scram, token })).url, { broker, token }),
    ).toBe("answered");
  });
});
