import { createAdmin, createProducer } from "isokafka";
import {
  ApiVersions,
  decodeResponse,
  DescribeTopicPartitions,
  encodeRecordBatch,
  encodeRequest,
  Fetch,
  InitProducerId,
  ListOffsets,
  Metadata,
  Produce,
  SaslHandshake,
} from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  failureOf,
  range,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { errorsIn, openRaw, partsAbout, tappedBridge, versionsOf, withId } from "./raw.ts";

const [unknownTopic, topicDenied, sessionNotFound, unknownTopicId] = [3, 29, 70, 100];

async function setUp(extra = {}) {
  const direct = connect();
  const prefix = uniqueName("open");
  async function make(name) {
    await write(direct, await createTopic(direct, { name, partitions: 1 }), [`in ${name}`]);
    return withId(direct, name);
  }
  const policy = { topics: [`${prefix}.*`], ...extra };
  // The second is one that the pattern would match if its dot stood for any character.
  const [open, secret, tapped] = await Promise.all([
    make(`${prefix}.a`),
    make(`${prefix}x`),
    tappedBridge({ policy }),
  ]);
  return { direct, prefix, open, secret, ...tapped };
}

const wanting = (...topics) =>
  topics.map(({ name, id }) => ({
    topic: name,
    topicId: id,
    partitions: [{ partitionMaxBytes: 1_000_000 }],
  }));
const frameOf = (api, version, body) =>
  encodeRequest(api, { version, correlationId: 1, clientId: "raw" }, body);

describe("metadata under a policy", () => {
  it("lists only the allowed topics, in every form of asking for all", async () => {
    const { raw, open } = await setUp();
    for (const version of await versionsOf(raw, Metadata)) {
      const { topics } = await raw.send(Metadata, version, { topics: version === 0 ? [] : null });
      expect(topics.map(({ name }) => name)).toEqual([open.name]);
    }
    const page = await raw.send(DescribeTopicPartitions, 0, { responsePartitionLimit: 1 });
    expect([page.topics.map(({ name }) => name), page.nextCursor]).toEqual([[open.name], null]);
  });

  it("says the same of a forbidden topic whether or not it exists", async () => {
    const { raw, secret } = await setUp();
    for (const version of await versionsOf(raw, Metadata)) {
      const { topics } = await raw.send(Metadata, version, {
        topics: [{ name: secret.name }, { name: "absent" }],
      });
      expect(topics).toEqual([
        { ...topics[1], name: secret.name },
        expect.objectContaining({ errorCode: topicDenied }),
      ]);
    }
  });

  it("creates a topic only if topics may be managed", async () => {
    const { raw, direct, prefix } = await setUp();
    for (const version of await versionsOf(raw, Metadata)) {
      const topics = [{ name: `${prefix}.v${version}` }, { name: `${prefix}-v${version}` }];
      expect(errorsIn(await raw.send(Metadata, version, { topics }))).toEqual([
        unknownTopic,
        topicDenied,
      ]);
    }
    const manager = await openRaw((await bridgeTo({ policy: { manageTopics: true } })).url);
    await manager.send(Metadata, 1, { topics: [{ name: `${prefix}.vnew` }] });

    const created = async () =>
      (await createAdmin(direct).listTopics()).filter(
        (name) => name.slice(0, -1).includes(prefix) && /[.-]v/.test(name),
      );
    await expect.poll(created).toEqual([`${prefix}.vnew`]);
  });

  it("does not let an allowed name carry a forbidden id, nor an unknown id pass", async () => {
    const { raw, reached, open, secret } = await setUp();
    const paired = await raw.send(Metadata, 12, {
      topics: [{ name: open.name, topicId: secret.id }],
    });
    const unknown = { name: "", id: Buffer.alloc(16, 9).toString("base64url") };

    expect(errorsIn(paired)).toEqual([topicDenied]);
    expect(errorsIn(await raw.send(Fetch, 13, { topics: wanting(unknown) }))).toEqual([
      unknownTopicId,
    ]);
    expect([
      ...partsAbout(reached, secret),
      ...reached.filter(({ api }) => api.key === Fetch.key),
    ]).toEqual([]);
  });

  it("hides Kafka's internal topics unless a pattern asks for them", async () => {
    const errorsWith = async (policy) => {
      const raw = await openRaw((await bridgeTo({ policy })).url);
      return errorsIn(await raw.send(Metadata, 12, { topics: [{ name: "__consumer_offsets" }] }));
    };
    expect(await errorsWith({})).toEqual([topicDenied]);
    expect(await errorsWith({ topics: ["*offsets"] })).toEqual([topicDenied]);
    expect(await errorsWith({ topics: ["__*"] })).not.toContain(topicDenied);
  });

  it("reports as authorized only what the policy allows", async () => {
    const { raw, open } = await setUp({ readOnly: true });
    const { topics } = await raw.send(Metadata, 12, {
      topics: [{ name: open.name }],
      includeTopicAuthorizedOperations: true,
    });
    const [read, describeTopic, describeConfigs] = [3, 8, 10];

    expect(topics[0].topicAuthorizedOperations).toBe(
      2 ** read + 2 ** describeTopic + 2 ** describeConfigs,
    );
  });
});

describe("fetching under a policy", () => {
  it("continues its own sessions, and neither continues nor ends another's", async () => {
    const { raw, open, secret } = await setUp();
    const trusted = await openRaw((await bridgeTo()).url);

    for (const version of (await versionsOf(raw, Fetch)).filter((each) => each >= 7)) {
      const { sessionId } = await trusted.send(Fetch, version, {
        sessionEpoch: 0,
        topics: wanting(secret),
      });
      const stolen = await raw.send(Fetch, version, { sessionId, sessionEpoch: 1 });
      expect([stolen.errorCode, stolen.responses]).toEqual([sessionNotFound, []]);
      await raw.send(Fetch, version, { sessionId, sessionEpoch: -1 });
      const continued = await trusted.send(Fetch, version, { sessionId, sessionEpoch: 1 });
      expect([continued.errorCode, partsAbout(continued, secret).length > 0]).toEqual([0, true]);

      const own = await raw.send(Fetch, version, { sessionEpoch: 0, topics: wanting(open) });
      const next = await raw.send(Fetch, version, { sessionId: own.sessionId, sessionEpoch: 1 });
      expect([next.errorCode, next.sessionId, next.responses.length]).toEqual([
        0,
        own.sessionId,
        1,
      ]);
      const widened = await raw.send(Fetch, version, {
        sessionId: own.sessionId,
        sessionEpoch: 2,
        topics: wanting(secret),
      });
      expect([widened.errorCode, widened.responses]).toEqual([sessionNotFound, []]);
      await raw.send(Fetch, version, { sessionId: own.sessionId, sessionEpoch: -1 });
    }
  });

  it("cannot pose as a replica", async () => {
    const { raw, reached, open } = await setUp();
    for (const version of await versionsOf(raw, Fetch)) {
      const replica = version >= 15 ? { replicaState: { replicaId: 2 } } : { replicaId: 2 };
      expect(
        errorsIn(await raw.send(Fetch, version, { ...replica, topics: wanting(open) })),
      ).toEqual([topicDenied]);
    }
    expect(reached.filter(({ api }) => api.key === Fetch.key)).toEqual([]);
  });

  it("keeps replies in order when denials are sent behind a long poll", async () => {
    const { raw, open, secret } = await setUp();
    const offsetsOf = ({ name }) =>
      raw.send(ListOffsets, 1, {
        replicaId: -1,
        topics: [{ name, partitions: [{ timestamp: -1n }] }],
      });
    const replies = await Promise.all([
      raw.send(Fetch, 12, { maxWaitMs: 200, minBytes: 100_000, topics: wanting(open) }),
      ...range(200).map((index) => offsetsOf(index % 50 === 0 ? secret : open)),
    ]);

    expect(replies.map(errorsIn)).toEqual([
      [],
      ...range(200).map((index) => (index % 50 === 0 ? [topicDenied] : [])),
    ]);
  });

  it("carries large records whole, and reports a denial to our own client", async () => {
    const { bridge, open, secret } = await setUp();
    const client = connect({ bridge: bridge.url });
    const large = range(6).map((index) => String(index).repeat(900_000));
    await write(client, open.name, large);

    expect(await readValues(client, open.name)).toEqual([`in ${open.name}`, ...large]);
    expect((await failureOf(readValues(client, secret.name))).code).toBe(
      "TOPIC_AUTHORIZATION_FAILED",
    );
    const denied = createProducer(client).send({ topic: secret.name, value: "x" });
    expect((await failureOf(denied)).code).toBe("TOPIC_AUTHORIZATION_FAILED");
  });
});

describe("frames under a policy", () => {
  it("without acks are split, and then the bridge hangs up as a broker would", async () => {
    const { raw, direct, open, secret } = await setUp();
    const records = await encodeRecordBatch([
      { value: Buffer.from("unheard"), timestamp: Date.now() },
    ]);
    const produce = (...topics) =>
      raw.socket.send(
        frameOf(Produce, 9, {
          acks: 0,
          topicData: topics.map(({ name }) => ({ name, partitionData: [{ records }] })),
        }),
      );
    produce(open);
    await raw.send(ApiVersions, 0);
    produce(secret, open);

    expect(await raw.closed).toBe("1000");
    await expect
      .poll(() => readValues(direct, open.name))
      .toEqual([`in ${open.name}`, "unheard", "unheard"]);
    expect(await readValues(direct, secret.name)).toEqual([`in ${secret.name}`]);
  });

  const patched = (frame, offset, value) => {
    const copy = Buffer.from(frame);
    copy.writeInt16BE(value, offset);
    return copy;
  };
  const metadata = frameOf(Metadata, 1, { topics: [{ name: "a" }] });
  it.each([
    ["an unknown API", patched(metadata, 4, 999)],
    ["an unknown version", patched(metadata, 6, 99)],
    ["an unstable version", patched(frameOf(InitProducerId, 5, {}), 6, 6)],
    ["bytes left over", patched(Buffer.concat([metadata, Buffer.of(0)]), 2, metadata.length - 3)],
    ["bytes missing", patched(metadata.subarray(0, -1), 2, metadata.length - 5)],
    ["nothing", Buffer.alloc(4)],
    ["a TLS greeting", Buffer.of(0x16, 3, 1, 2, 0)],
    ["more than the limit", Buffer.of(0, 0x20, 0, 1)],
    [
      "over a megabyte of anything but records",
      frameOf(Metadata, 1, { topics: range(5000).map(() => ({ name: "a".repeat(240) })) }),
    ],
  ])("that hold %s close the connection", async (_, frame) => {
    const { raw, reached } = await tappedBridge({ policy: {}, maxFrameBytes: 2 * 1024 * 1024 });
    raw.socket.send(frame.subarray(0, 1_000_000));
    raw.socket.send(frame.subarray(1_000_000));

    expect(await raw.closed).toMatch(/^4400 .*(plain Kafka requests|Only Produce)/);
    expect(reached).toEqual([]);
  });

  it("may arrive a byte at a time, and lose tagged fields that no rule has seen", async () => {
    const { raw, reached } = await tappedBridge({ policy: {} });
    const unknownTags = [{ tag: 99, data: Buffer.of(1) }];
    for (const byte of frameOf(Fetch, 12, { unknownTags })) raw.socket.send(Buffer.of(byte));

    expect(decodeResponse(Fetch, 12, await raw.nextFrame()).body.errorCode).toBe(0);
    expect(reached.map(({ body }) => body.unknownTags)).toEqual([undefined]);
  });

  it("from a newer client are met with the versions that the bridge can read", async () => {
    const { raw, reached } = await tappedBridge({ policy: {} });
    raw.socket.send(patched(frameOf(ApiVersions, 3, {}), 6, 99));
    const { body } = decodeResponse(ApiVersions, 0, await raw.nextFrame());

    expect(body).toMatchObject({
      errorCode: 35,
      apiKeys: [{ apiKey: 18, maxVersion: ApiVersions.maxVersion }],
    });
    expect(errorsIn(await raw.send(SaslHandshake, 0, { mechanism: "PLAIN" }))).toEqual([35]);
    expect(reached).toEqual([]);
  });
});
