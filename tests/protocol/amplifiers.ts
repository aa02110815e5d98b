// Run as a child with a small heap: decodes the named input and prints the outcome. Each input is
// under the frame limit, and makes as many objects from its bytes as its kind can.

import { gzipSync } from "node:zlib";
import * as protocol from "../../packages/core/src/protocol-entry.ts";
import { Writer } from "../../packages/core/src/protocol/writer.ts";
import {
  forgeBatch,
  forgeMessage,
} from "../../packages/core/src/records/forged-batches.fixture.ts";

const { decodeMessage, decodeRecordBatches, encodeMessage } = protocol;
const inputBytes = 96 * 1024 * 1024;
const gzip = 1;

function varint(value) {
  const bytes = [];
  for (; value > 0x7f; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
  return Uint8Array.of(...bytes, value);
}

/** Decodes a flexible message in which the one array that `bodyWith` fills has `count` like elements. */
function manyElements(message, version, bodyWith, element, count) {
  const [none, one] = [[], [element]].map((list) =>
    encodeMessage(message, bodyWith(list), version),
  );
  const countAt = one.findIndex((byte, index) => byte !== none[index]);
  const encoded = one.subarray(countAt + 1, countAt + 1 + one.length - none.length);
  const elements = Buffer.alloc(count * encoded.length, encoded);
  const bytes = Buffer.concat([
    none.subarray(0, countAt),
    varint(count + 1),
    elements,
    none.subarray(countAt + 1),
  ]);
  if (bytes.length > inputBytes) throw new Error(`${bytes.length} bytes would not fit a frame`);
  return decodeMessage(message, bytes, version);
}

/** Records with an empty key and value, each of which costs a view. */
function tinyRecords(count) {
  const writer = new Writer("records", 0);
  for (let index = 0; index < count; index++) {
    const delta = varint(index * 2);
    writer.raw(Uint8Array.of((5 + delta.length) * 2, 0, 0, ...delta, 0, 0, 0));
  }
  return writer.finish();
}

const repeat = (bytes, count) => Buffer.alloc(bytes.length * count, bytes);
const inOneTopic = (partitions) => ({ topics: [{ partitions }] });

const inputs = {
  "unknown tags": () => {
    const count = 900_000;
    const tags = Buffer.concat([varint(count), Buffer.alloc(2 * count, Uint8Array.of(9, 0))]);
    const topics = repeat(Buffer.concat([varint(1), tags]), 50);
    return decodeMessage(
      protocol.MetadataRequest,
      Buffer.concat([varint(51), topics, new Uint8Array(4)]),
      9,
    );
  },
  "short strings": () =>
    manyElements(
      protocol.DeleteGroupsRequest,
      2,
      (groupsNames) => ({ groupsNames }),
      "ab",
      25_000_000,
    ),
  ids: () =>
    manyElements(
      protocol.BrokerRegistrationRequest,
      2,
      (logDirs) => ({ logDirs }),
      "-_-_-_-_-_-_-_-_-_-_-w",
      6_000_000,
    ),
  "fetched partitions": () =>
    manyElements(
      protocol.FetchResponse,
      16,
      (partitions) => ({ responses: [{ partitions }] }),
      { records: new Uint8Array(0) },
      2_500_000,
    ),
  "a large cluster": () => {
    const partition = { replicaNodes: [1, 2, 3], isrNodes: [1, 2, 3] };
    return manyElements(protocol.MetadataResponse, 12, inOneTopic, partition, 600_000);
  },
  "the most records": () => decodeRecordBatches(forgeBatch(tinyRecords(1_048_000), 1_048_000)),
  "batches of records": () =>
    decodeRecordBatches(repeat(forgeBatch(gzipSync(tinyRecords(100_000)), 100_000, gzip), 300)),
  headers: () => {
    const record = Buffer.concat([
      Uint8Array.of(0, 0, 0, 1, 1),
      varint(2_000_000),
      new Uint8Array(2_000_000),
    ]);
    const batch = forgeBatch(gzipSync(Buffer.concat([varint(record.length * 2), record])), 1, gzip);
    return decodeRecordBatches(repeat(batch, 100));
  },
  "legacy messages": () =>
    decodeRecordBatches(repeat(forgeMessage(0, new Uint8Array(0)), 3_800_000)),
  "wrapped legacy messages": () => {
    const set = gzipSync(repeat(forgeMessage(1, new Uint8Array(0)), 2_900_000), { level: 1 });
    return decodeRecordBatches(forgeMessage(1, set, { attributes: gzip }));
  },
  "many bombs": async () => {
    const bomb = await protocol.encodeRecordBatch([{ value: new Uint8Array(30_000_000) }], {
      compression: "gzip",
    });
    return decodeRecordBatches(repeat(bomb, 100));
  },
};

try {
  await inputs[process.argv[2]]();
  console.log("decoded");
} catch (error) {
  if (!(error instanceof protocol.KafkaError)) throw error;
  console.log(error.code);
}
