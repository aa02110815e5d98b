// One process of the fault run, to be killed and paused at will. It is a member of two plain groups,
// a share group and a transactional copy, and appends all that it does to its journal.

import { appendFileSync, openSync } from "node:fs";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import {
  createClient,
  createConsumer,
  createProducer,
  createShareConsumer,
  text,
  transform,
} from "isokafka";

const { connection, topic, copyTopic, slot, isSteady, journal } = JSON.parse(process.argv[2]);
const file = openSync(journal, "a");
// Written at once, so that a kill cannot lose what a commit has already covered.
const note = (group, event) =>
  appendFileSync(
    file,
    `${JSON.stringify({ group, time: String(process.hrtime.bigint()), ...event })}\n`,
  );

const steady = isSteady && (await import("./soak/steady.mjs"));
const client = createClient({
  ...connection,
  timeouts: { requestMs: 3000, connectMs: 3000, firstContactMs: 120_000 },
});
const common = {
  topics: topic,
  value: text,
  maxWaitMs: 200,
  sessionTimeoutMs: 4000,
  rebalanceTimeoutMs: 5000,
};
const classic = { heartbeatIntervalMs: 300 };

function join(name, options) {
  const onAssigned = (places) => {
    noteOwnership();
    for (const { partition, offset } of places)
      note(name, { kind: "started", partition, offset: Number(offset) });
  };
  const consumer = createConsumer(client, {
    ...common,
    group: `${topic}-${name}`,
    commitIntervalMs: 300,
    onAssigned,
    // A spell too short for the timer below is seen from its hooks.
    onRevoked: () => noteOwnership(),
    ...options,
  });
  let last;
  const noteOwnership = () => {
    const { memberId, generation, partitions } = consumer.health();
    const owns = {
      kind: "owns",
      memberId,
      generation,
      partitions: partitions.map(({ partition }) => partition),
    };
    if (generation > 0 && JSON.stringify(owns) !== last) note(name, owns);
    last = JSON.stringify(owns);
  };
  setInterval(noteOwnership, 20).unref();
  const handle = async ({ partition, offset }) => {
    if (offset % 40n === 0n) await sleep(5);
    note(name, { kind: "finished", partition, offset: Number(offset) });
  };
  return consumer.each(handle, { concurrency: 2 });
}

async function copy() {
  const consumer = createConsumer(client, {
    ...common,
    ...classic,
    group: `${topic}-copy`,
    commit: "manual",
  });
  const producer = createProducer(client, {
    transactionalId: `${topic}-copier-${slot}`,
    transactionTimeoutMs: 15_000,
  });
  const work = async (records, transaction) => {
    await transaction.sendMany(
      records.map(({ partition, value }) => ({ topic: copyTopic, partition, value })),
    );
    if (Math.random() < 0.15) await transaction.abort();
  };
  for (;;) {
    try {
      return await transform(consumer, producer, work);
    } catch (error) {
      if (!isSteady || error.outcome !== "unknown") throw error;
    }
  }
}

/** Runs loops of both kinds and many lengths, and notes which acceptances a flush has confirmed. */
async function share() {
  const consumer = createShareConsumer(client, {
    group: `${topic}-share`,
    topics: topic,
    maxWaitMs: 200,
  });
  const pick = (choices) => choices[Math.floor(Math.random() * choices.length)];
  for (;;) {
    const accepted = [];
    const count = pick([1, 100, 300, 1000]);
    for await (const item of consumer[pick(["records", "records", "batches"])]()) {
      for (const record of [item].flat()) {
        const { partition, offset, deliveryCount } = record;
        const delivery = { partition, offset: Number(offset), deliveryCount };
        note("share", { kind: "finished", ...delivery });
        consumer.accept(record);
        accepted.push(delivery);
      }
      if (accepted.length >= count) break;
    }
    // Only closing ends a loop early.
    if (accepted.length < count) return;
    await consumer.flush().then(
      () => note("share", { kind: "confirmed", accepted }),
      () => {},
    );
  }
}

// Its parent ends the run, or dies, by closing this pipe. After that it must exit unaided.
process.stdin.resume().on("end", () => void client.close().catch(() => {}));
const work = [
  join("classic", { ...classic, assignors: ["cooperative-sticky"] }),
  join("consumer", { protocol: "consumer" }),
  copy(),
  share(),
];
if (steady) {
  steady.measure(note);
  work.push(steady.produce(client, topic, note));
}
for (const each of work) {
  each.catch((error) => {
    // A commit in doubt is the one failure that a worker is meant to be restarted for.
    note("", {
      kind: error.outcome === "unknown" ? "restart" : "error",
      message: `${error.code}: ${error.message}`,
    });
    process.exit(1);
  });
}
