import { connect as dial, createServer } from "node:net";
import { expect } from "vitest";
import { connect, createTopic, numbered, write } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";

/** The way from a page to its bridge, which can fail as a network does: without closing anything. */
export async function networkTo(port) {
  const paths = new Set();
  let isSilent = false;
  const server = createServer({ noDelay: true }, (near) => {
    const far = dial({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {});
    const path = { isDead: isSilent };
    paths.add(path);
    near.on("data", (chunk) => {
      if (!path.isDead) far.write(chunk);
      // A browser sends a close frame and then waits long for the answer, with its socket open.
      else if (chunk.length <= 8 && chunk[0] === 0x88) paths.delete(path);
    });
    far.on("data", (chunk) => path.isDead || near.write(chunk));
    far.on("close", () => path.isDead || near.end());
    near.on("close", () => {
      paths.delete(path);
      far.destroy();
    });
  });
  const listener = await listen(server);
  const killConnections = () => paths.forEach((path) => (path.isDead = true));
  return {
    url: `ws://${listener.address}`,
    /** Those open now never carry another byte. New ones work. */
    killConnections,
    setSilent(on) {
      isSilent = on;
      if (on) killConnections();
    },
    stopReading: () => listener.sockets.forEach((socket) => socket.pause()),
    attempts: () => listener.sockets.length,
    /** Connections that the page has not let go of. */
    held: () => [...paths].map(({ isDead }) => (isDead ? "dead" : "live")),
  };
}

/** Runs in a page or a worker: tails a topic into `seen`, and notes the client's events. */
function startTailing({ bridge, topic, options }) {
  const client = kafka.createClient({ bridge, ...options });
  Object.assign(globalThis, { client, seen: [], statuses: [], replies: [], losses: [] });
  client.on("status", ({ status }) => statuses.push(status));
  client.on("request", ({ api }) => replies.push(api));
  client.on("disconnect", ({ error }) => error && losses.push(error.code));
  const reading = { topics: [topic], from: "earliest", value: kafka.text, maxWaitMs: 100 };
  void (async () => {
    for await (const { value } of kafka.createReader(client, reading)) seen.push(value);
  })();
}

/** Has `scope`, a page or a worker, tail a new topic until it has seen some records. */
export async function tailIn(scope, { shared = true, ...options } = {}) {
  const client = connect();
  const topic = await createTopic(client, { partitions: 1 });
  const network = await networkTo((await bridgeTo()).port);
  let written = 0;
  const tail = {
    topic,
    network,
    read: (name) => scope.evaluate((global) => globalThis[global], name),
    status: () => scope.evaluate(() => statuses.at(-1)),
    writeMore: () => write(client, topic, numbered(100, (written += 100) - 100)),
    expectCaughtUp: () => expect.poll(() => tail.read("seen")).toEqual(numbered(written)),
  };
  await scope.evaluate(startTailing, { bridge: { url: network.url, shared }, topic, options });
  await tail.writeMore();
  await tail.expectCaughtUp();
  return tail;
}
