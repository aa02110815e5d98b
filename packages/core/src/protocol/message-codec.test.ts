import { describe, expect, test } from "vitest";
import { decodeRequest } from "./broker-frames.ts";
import { decodeResponse, encodeRequest } from "./client-frames.ts";
import { describeErrorCode } from "./errors.ts";
import { ApiVersionsResponse } from "./generated/api-versions.ts";
import { FetchRequest } from "./generated/fetch.ts";
import { Heartbeat, HeartbeatRequest } from "./generated/heartbeat.ts";
import { MetadataRequest } from "./generated/metadata.ts";
import { ProduceRequest } from "./generated/produce.ts";
import { decodeMessage, encodeMessage } from "./message-codec.ts";

const hex = (text) => new Uint8Array(Buffer.from(text.replaceAll(" ", ""), "hex"));
const failure = (code, text) =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });

describe("unknown tags", () => {
  const long = "ab".repeat(200);

  test("are kept at every level, empty or long, and written back", () => {
    const key = `0001 0002 0003 02 05 00 8001 c801 ${long}`;
    const bytes = hex(`0000 02 ${key} 00000009 02 01 08 0000000000000004 63 01 ff`);
    const body = decodeMessage(ApiVersionsResponse, bytes, 3);
    expect(body).toMatchObject({
      apiKeys: [
        {
          maxVersion: 3,
          unknownTags: [
            { tag: 5, data: hex("") },
            { tag: 128, data: hex(long) },
          ],
        },
      ],
      throttleTimeMs: 9,
      finalizedFeaturesEpoch: 4n,
      unknownTags: [{ tag: 99, data: hex("ff") }],
    });
    expect(encodeMessage(ApiVersionsResponse, body, 3)).toEqual(bytes);
  });

  test("are skipped in the headers of requests and replies", () => {
    const tags = `02 00 00 01 c801 ${long}`;
    const reply = decodeResponse(Heartbeat, 4, hex(`00000007 ${tags} 00000000 001b 00`));
    expect(reply).toEqual({ correlationId: 7, body: { throttleTimeMs: 0, errorCode: 27 } });
    const request = decodeRequest(hex(`000c 0004 00000007 ffff ${tags} 02 67 00000003 01 00 00`));
    expect(request.body).toMatchObject({ groupId: "g", generationId: 3 });
  });

  test("are sorted among the known ones, and may be large", () => {
    const data = new Uint8Array(5000).fill(1);
    const unknownTags = [
      { tag: 9, data },
      { tag: 8, data: hex("02") },
    ];
    const bytes = encodeMessage(FetchRequest, { clusterId: "c".repeat(2000), unknownTags }, 12);
    expect(decodeMessage(FetchRequest, bytes, 12)).toMatchObject({
      clusterId: "c".repeat(2000),
      unknownTags: unknownTags.toReversed(),
    });
  });
});

test.for([
  ["cut short", 0, "00", "cut short"],
  ["followed by more", 0, "0000 00000000 00", "1 bytes are left over"],
  ["counting more than it holds", 0, "0000 7fffffff", "more than the 0 bytes left"],
  ["null where it cannot be", 0, "0000 ffffffff", "cannot be null"],
  ["holding an endless varint", 3, "0000 ffffffffff01", "longer than 32 bits"],
  ["holding a tag longer than itself", 3, "0000 01 00000000 01 09 05 00", "more than the 1 bytes"],
  [
    "holding a known tag that is too short",
    3,
    "0000 01 00000000 01 01 01 0000000000000000",
    "cut short",
  ],
  ["holding a known tag that is too long", 3, "0000 01 00000000 01 03 02 0100", "left over"],
])("a message that is %s is corrupt", ([, version, bytes, reason]) => {
  const decode = () => decodeMessage(ApiVersionsResponse, hex(bytes), version);
  expect(decode).toThrow(failure("CORRUPT_DATA", reason));
  expect(decode).toThrow(`ApiVersionsResponse v${version} at byte`);
});

test.for([
  ["a number out of range", ProduceRequest, { acks: 32_768 }, "-32768 to 32767, not 32768"],
  ["a fraction", ProduceRequest, { timeoutMs: 1.5 }, "not 1.5"],
  [
    "a number for a bigint",
    FetchRequest,
    { topics: [{ partitions: [{ fetchOffset: 1 }] }] },
    "a bigint",
  ],
  [
    "text for bytes",
    ProduceRequest,
    { topicData: [{ partitionData: [{ records: "x" }] }] },
    "a Uint8Array",
  ],
  ["too long a string", MetadataRequest, { topics: [{ name: "é".repeat(16_384) }] }, "32768 bytes"],
  ["a malformed id", MetadataRequest, { topics: [{ topicId: "orders" }] }, "22 URL-safe"],
  ["a name for a structure", MetadataRequest, { topics: ["orders"] }, "an object, not a string"],
  ["null for an array", ProduceRequest, { topicData: null }, "an array, not null"],
  ["an array for the body", MetadataRequest, [], "an object"],
  ["no body", MetadataRequest, undefined, "an object"],
  ["null for the tags", MetadataRequest, { unknownTags: null }, "an array of unknown tags"],
  ["null for a tag", MetadataRequest, { unknownTags: [null] }, "a number and bytes"],
  [
    "a tag twice",
    FetchRequest,
    { clusterId: "c", unknownTags: [{ tag: 0, data: hex("") }] },
    "twice",
  ],
])("%s is refused", ([, message, body, reason]) => {
  expect(() => encodeMessage(message, body, 12)).toThrow(failure("INVALID_ARGUMENT", reason));
});

test("null for a tagged structure is refused", () => {
  expect(() => encodeMessage(FetchRequest, { replicaState: null }, 15)).toThrow(
    failure("INVALID_ARGUMENT", "an object, not null"),
  );
});

test("a field that the version cannot carry is named", () => {
  expect(() => encodeMessage(HeartbeatRequest, { groupInstanceId: "a" }, 2)).toThrow(
    failure(
      "UNSUPPORTED_FEATURE",
      'HeartbeatRequest v2: this version cannot carry "groupInstanceId"',
    ),
  );
  expect(() =>
    encodeMessage(HeartbeatRequest, { unknownTags: [{ tag: 1, data: hex("") }] }, 3),
  ).toThrow(failure("UNSUPPORTED_FEATURE", "unknownTags"));
});

test.for([-1, 5, 1.5, undefined])("version %s of an API with 0 to 4 is refused", (version) => {
  const refusal = failure("INVALID_ARGUMENT", "versions 0 to 4");
  expect(() => encodeMessage(HeartbeatRequest, {}, version)).toThrow(refusal);
  expect(() => decodeMessage(HeartbeatRequest, hex(""), version)).toThrow(refusal);
  expect(() => encodeRequest(Heartbeat, { version, correlationId: 0, clientId: null }, {})).toThrow(
    refusal,
  );
  expect(() => decodeResponse(Heartbeat, version, hex("00000000 0000"))).toThrow(refusal);
});

test("every decoder refuses what is not bytes", () => {
  const refusal = failure("INVALID_ARGUMENT", "Expected a Uint8Array");
  expect(() => decodeMessage(HeartbeatRequest, [0], 0)).toThrow(refusal);
  expect(() => decodeResponse(Heartbeat, 0, new ArrayBuffer(6))).toThrow(refusal);
  expect(() => decodeRequest(null)).toThrow(refusal);
});

test("a request of an unknown API or version says which", () => {
  expect(() => decodeRequest(hex("7fff 0000"))).toThrow(failure("CORRUPT_DATA", "key 32767"));
  expect(() => decodeRequest(hex("000c 0063"))).toThrow(
    failure("UNSUPPORTED_FEATURE", "HeartbeatRequest v99"),
  );
});

test.for([-2, 30_000])("the unknown error %i keeps its number", (errorCode) => {
  const code = `UNKNOWN_ERROR_${errorCode}`;
  expect(describeErrorCode(errorCode)).toEqual({ errorCode, code, retriable: false });
});
