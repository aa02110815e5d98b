import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const packetBytes = 1500;

/**
 * A way to a loopback port that counts what comes down it, and may limit that to `bytesPerSecond`.
 * Like a real link with deep buffers, it takes all that it is given and drops nothing.
 */
export async function narrowLink(port: number, bytesPerSecond = Infinity) {
  const sockets: Socket[] = [];
  let bytesDown = 0;
  let freeAt = 0;
  let earlier = Promise.resolve();
  async function carry(chunk: Buffer, to: Socket): Promise<void> {
    for (let at = 0; at < chunk.length && !to.destroyed; at += packetBytes) {
      const packet = chunk.subarray(at, at + packetBytes);
      // A late timer is made up for, and time spent idle is not.
      freeAt = Math.max(freeAt, performance.now() - 5) + (packet.length * 1000) / bytesPerSecond;
      await sleep(Math.max(0, freeAt - performance.now()));
      to.write(packet);
    }
  }
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port, noDelay: true });
    sockets.push(near, far);
    near.on("error", () => {}).pipe(far);
    far
      .on("error", () => {})
      .on("data", (chunk: Buffer) => {
        bytesDown += chunk.length;
        if (bytesPerSecond === Infinity) near.write(chunk);
        else earlier = earlier.then(() => carry(chunk, near));
      });
    far.on("close", () => void earlier.then(() => near.end()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `ws://127.0.0.1:${(server.address() as AddressInfo).port}`,
    bytesDown: () => bytesDown,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
