import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** One for TCP, and one for TLS 1.3. */
const handshakeRoundTrips = 2;

/** Nothing leaves before `openAt`. The link has no limit on bandwidth, and is for a few small records. */
function carry(from: Socket, to: Socket, delayMs: number, openAt: number): void {
  let earlier = Promise.resolve();
  function later(deliver: () => void): void {
    const dueAt = Math.max(performance.now(), openAt) + delayMs;
    earlier = earlier.then(async () => {
      if (dueAt > performance.now()) await sleep(dueAt - performance.now());
      deliver();
    });
  }
  from.on("data", (chunk) => later(() => to.write(chunk)));
  from.on("close", () => later(() => to.end())).on("error", () => {});
}

/** A way to a loopback port on which each round trip, and each new connection, costs what it would from afar. */
export async function slowLink(port: number, roundTripMs: number) {
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port, noDelay: true });
    const openAt = performance.now() + handshakeRoundTrips * roundTripMs;
    sockets.push(near, far);
    carry(near, far, roundTripMs / 2, openAt);
    carry(far, near, roundTripMs / 2, openAt);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `ws://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Closed ones included. */
    connectionCount: () => sockets.length / 2,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
