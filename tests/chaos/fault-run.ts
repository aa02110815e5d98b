import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createClient, createReader } from "isokafka";
import { startBridge } from "isokafka/bridge";
import { OffsetCommit, FindCoordinator } from "isokafka/protocol";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { runJava } from "../../tools/kafka/java.ts";
import { createFaultProxy } from "../support/fault-proxy.ts";
import { check } from "./checker.ts";
import { faultsOf, seededRandom } from "./faults.ts";
import { keyedByTcp, startProducer, startReader, startTable } from "./traffic.ts";
import { startWorkers } from "./workers.ts";

/** How long the clients get to catch up once the faults are over. Whatever is missing then is a finding. */
const catchUpMs = 120_000;

export async function startArena(options = {}) {
  const proxy = createFaultProxy({ log: false });
  const properties = {
    "auto.leader.rebalance.enable": false,
    "replica.lag.time.max.ms": 4000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "group.share.min.session.timeout.ms": 4000,
    "group.share.session.timeout.ms": 4000,
    "group.share.min.record.lock.duration.ms": 5000,
    "group.share.record.lock.duration.ms": 5000,
    // Every cut connection uses a delivery, and the checker allows no record to run out of them.
    "group.share.delivery.count.limit": 10,
  };
  const cluster = await startKafka({
    nodes: 3,
    advertise: proxy.listenFor,
    properties,
    ...options,
  });
  return { cluster, proxy, close: () => Promise.all([cluster.stop(), proxy.close()]) };
}

async function readWithJava(cluster, topic) {
  const output = await runJava(new URL("LogWitness.java", import.meta.url), [
    cluster.brokers.join(),
    topic,
  ]);
  const words = output
    .split("\n")
    .slice(0, -1)
    .map((line) => line.split(" "));
  return words.map(([partition, offset, value]) => ({
    partition: Number(partition),
    offset: Number(offset),
    value,
  }));
}

async function countCommitted(client, topic) {
  let count = 0;
  await using reader = createReader(client, { topics: topic, from: "earliest", until: "end" });
  for await (const records of reader.batches()) count += records.length;
  return count;
}

/** Commits offset zero in the name of a member that the group has left behind. */
async function tryStaleCommit(admin, groupId, topic, events) {
  const spells = events.filter(({ kind }) => kind === "owns");
  const current = new Set(
    spells
      .filter(({ generation }) => generation === spells.at(-1).generation)
      .map(({ memberId }) => memberId),
  );
  const stale = spells.find(({ memberId }) => !current.has(memberId)) ?? spells[0];
  const { coordinators } = await admin.request(FindCoordinator, { coordinatorKeys: [groupId] });
  const partitions = Array.from({ length: 6 }, (_, partitionIndex) => ({
    partitionIndex,
    committedOffset: 0n,
  }));
  const body = {
    groupId,
    memberId: stale.memberId,
    generationIdOrMemberEpoch: stale.generation,
    topics: [{ name: topic, partitions }],
  };
  const reply = await admin.request(OffsetCommit, body, {
    broker: coordinators[0].nodeId,
    version: 9,
  });
  return {
    kind: "stale commit",
    generation: stale.generation,
    errorCode: Math.min(...reply.topics[0].partitions.map(({ errorCode }) => errorCode)),
  };
}

/**
 * Runs `rounds` of every fault, or of those in `only`, or stops after `forMs`, while records flow.
 * Gives what the checker found. With `startCompanions` there is also a worker that no fault strikes.
 */
export async function faultRun(
  { cluster, proxy },
  {
    seed,
    rounds,
    only,
    forMs = Infinity,
    sendEveryMs = 20,
    startCompanions,
    idempotent = true,
    withGroups = true,
    report = () => {},
  },
) {
  const random = seededRandom(seed);
  const { brokers } = cluster;
  const topic = `chaos-${seed}-${Date.now()}`;
  const copyTopic = `${topic}-copy`;
  // So small that a viewer who pauses falls out of the rings.
  const maxRingBytes = 16 * 1024;
  let bridge = await startBridge({ brokers, maxRingBytes, port: 0 });
  const { url, port } = bridge;
  const timeouts = { requestMs: 3000, connectMs: 3000, firstContactMs: 120_000 };
  // One producer gives up early, so that failed and unknown outcomes occur too.
  const [admin, tcp, webSocket, viewer, unshared] = [
    { brokers, timeouts },
    { brokers, timeouts },
    { bridge: url, timeouts: { ...timeouts, deliveryMs: 2500 } },
    { bridge: url, timeouts },
    { bridge: { url, shared: false }, timeouts },
  ].map(createClient);
  const history = { sends: [], errors: [], readers: {} };
  let workers;
  let companions;

  try {
    const layout = { partitions: 6, replicationFactor: 3, configs: { "min.insync.replicas": 2 } };
    await createAdmin(admin).createTopics([topic, copyTopic].map((name) => ({ name, ...layout })));
    await createAdmin(admin).alterConfigs([
      {
        resource: { type: "group", name: `${topic}-share` },
        set: { "share.auto.offset.reset": "earliest" },
      },
    ]);
    const clients = Object.entries({ tcp, webSocket });
    const stops = clients.map(([name, client]) =>
      startProducer(client, name, topic, history.sends, {
        sendEveryMs,
        idempotent,
        compression: name === "tcp" ? "lz4" : "none",
      }),
    );
    for (const [name, client] of Object.entries({ tcp, webSocket, unshared }))
      history.readers[name] = startReader(client, name, topic, history.errors);
    history.readers.viewer = startReader(viewer, "viewer", topic, history.errors, {
      pauseMs: 1500,
    });
    const { filter } = keyedByTcp;
    history.filtered = startReader(viewer, "filtered", topic, history.errors, { filter });
    const table = startTable(viewer, topic, history.errors);
    if (withGroups)
      workers = startWorkers(
        cluster.folder,
        [{ brokers }, { bridge: url }],
        { topic, copyTopic },
        startCompanions && { brokers },
      );
    companions = await startCompanions?.({ bridge: url, topic, history, workers });
    const groupEvents = (name) => workers.events().filter(({ group }) => group === name);
    const hasBegun = () =>
      !workers ||
      ["classic", "consumer", "share"].every((name) =>
        groupEvents(name).some(({ kind }) => kind === "finished"),
      );
    await waitFor(hasBegun);

    const restartBridge = async (downMs) => {
      await bridge.close();
      await sleep(downMs);
      bridge = await startBridge({ brokers, maxRingBytes, port });
    };
    const faults = faultsOf({ cluster, proxy, admin, topic, workers, restartBridge, random });
    const endsAt = Date.now() + forMs;
    for (let round = 0; round < rounds && Date.now() < endsAt; round++) {
      const order = (only ?? Object.keys(faults))
        .map((name) => [random(), name])
        .sort((left, right) => left[0] - right[0]);
      for (const [, name] of order) {
        if (Date.now() >= endsAt) break;
        report(`round ${round + 1}: ${name}`);
        await faults[name]();
        await sleep(random() * 1500);
      }
    }

    await Promise.all(stops.map((stop) => stop()));
    await companions?.stopSending(waitFor);
    await waitFor(async () => {
      const total = await countCommitted(admin, topic);
      const finished = (name) =>
        new Set(
          groupEvents(name)
            .filter(({ kind }) => kind === "finished")
            .map(({ partition, offset }) => `${partition}@${offset}`),
        ).size;
      const counts = Object.values(history.readers).map(({ length }) => length);
      if (workers)
        counts.push(
          finished("classic"),
          finished("consumer"),
          finished("share"),
          await countCommitted(admin, copyTopic),
        );
      return counts.every((count) => count >= total);
    });
    if (workers) {
      history.groups = {};
      for (const name of ["classic", "consumer"]) {
        const staleCommit = await tryStaleCommit(
          admin,
          `${topic}-${name}`,
          topic,
          groupEvents(name),
        );
        history.groups[name] = [...groupEvents(name), staleCommit];
      }
      await workers.stop();
      history.share = groupEvents("share");
      history.errors.push(
        ...workers.errors,
        ...groupEvents("")
          .filter(({ kind }) => kind === "error")
          .map(({ message }) => message),
      );
      history.copy = await readWithJava(cluster, copyTopic);
    }
    history.log = await readWithJava(cluster, topic);
    const keyed = history.log.filter(({ value }) => keyedByTcp.values.test(value));
    const rows = new Set(keyed.map(({ value }) => value)).size;
    await waitFor(() => history.filtered.length >= keyed.length && table.size >= rows);
    history.table = [...table.values()];
  } finally {
    await companions?.stop();
    await workers?.stop();
    await Promise.allSettled(
      [admin, tcp, webSocket, viewer, unshared].map((client) =>
        client.close({ signal: AbortSignal.abort() }),
      ),
    );
    await bridge.close();
  }

  const outcomes = { written: 0, "not-written": 0, unknown: 0 };
  for (const { outcome } of history.sends) outcomes[outcome]++;
  return { violations: check(history), outcomes, history };
}

/** Prints what a run found, and gives the exit code. The history behind a violation is kept. */
export function reportOutcome({ violations, outcomes, history }) {
  console.log("Sends:", outcomes);
  for (const line of violations.slice(0, 20)) console.log(line.slice(0, 300));
  console.log(`${violations.length} violations`);
  if (violations.length === 0) return 0;
  const file = join(mkdtempSync(join(tmpdir(), "isokafka-history-")), "history.json");
  writeFileSync(file, JSON.stringify({ ...history, errors: history.errors.map(String) }));
  console.log(`The whole history is in ${file}`);
  return 1;
}

async function waitFor(isDone) {
  const deadline = Date.now() + catchUpMs;
  while (Date.now() < deadline && !(await isDone())) await sleep(500);
}
