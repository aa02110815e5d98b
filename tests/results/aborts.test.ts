import {
  createAdmin,
  createConsumer,
  createProducer,
  createReader,
  createShareConsumer,
  createTable,
  isAbortError,
  KafkaError,
  openPartition,
  transform,
} from "isokafka";
import { expect, it } from "vitest";
import { collect, connect, failureOf, uniqueName } from "../support/kafka.ts";
import { listen } from "../support/listeners.ts";

const topic = "orders";
const join = (client) => createConsumer(client, { group: "g", topics: topic, commit: "manual" });
const transactional = (client) => createProducer(client, { transactionalId: uniqueName() });

it.each(
  Object.entries({
    "a reader's loop": (client, signal) =>
      collect(createReader(client, { topics: topic }).records({ signal })),
    "a reader with a signal of its own": (client, signal) =>
      collect(createReader(client, { topics: topic, signal })),
    "a table": (client, signal) => createTable(client, { topic, signal }).ready(),
    "a consumer's loop": (client, signal) => collect(join(client).batches({ signal })),
    each: (client, signal) => join(client).each(() => {}, { signal }),
    transform: (client, signal) =>
      transform(join(client), transactional(client), () => {}, { signal }),
    "a share consumer's loop": (client, signal) =>
      collect(createShareConsumer(client, { group: "g", topics: topic }).records({ signal })),
    "a send": (client, signal) => createProducer(client).send({ topic, value: "" }, { signal }),
    "a transaction": (client, signal) => transactional(client).transaction(() => {}, { signal }),
    "a fetch": (client, signal) => openPartition(client, topic, 0).fetch(0n, { signal }),
    "an admin call": (client, signal) => createAdmin(client).deleteTopics([topic], { signal }),
  }),
)("isAbortError knows %s that was aborted", async (_, start) => {
  const client = connect({ brokers: (await listen()).address });
  const signal = AbortSignal.timeout(50);
  const error = await failureOf(start(client, signal));

  expect(isAbortError(error)).toBe(true);
  expect(error).toBeInstanceOf(KafkaError);
  expect(error.cause).toBe(signal.reason);
});

it("isAbortError knows the web's AbortError, and nothing else", () => {
  const errors = [
    AbortSignal.abort().reason,
    new KafkaError("CLOSED", ""),
    new Error(),
    "ABORTED",
    null,
  ];
  expect(errors.map(isAbortError)).toEqual([true, false, false, false, false]);
});
