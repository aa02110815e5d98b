import { randomInt } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer, type Server } from "node:net";

export const loopback = "127.0.0.1";

const blockSize = 32;

/**
 * Hands out ports that stay ours even while a broker is down. They lie outside the range that the
 * system gives to outgoing connections, in blocks that a process claims by listening on the first
 * port: a lock that every other cluster sees, and that the system releases if the process dies.
 */
export class PortLease {
  readonly #claims: Server[] = [];
  readonly #unused: number[] = [];

  async take(): Promise<number> {
    for (let attempt = 0; attempt < 1000; attempt++) {
      const port = this.#unused.shift();
      if (port === undefined) await this.#claimBlock();
      else if (await isPortFree(port)) return port;
    }
    throw new Error(`No free port was found on ${loopback}.`);
  }

  async release(): Promise<void> {
    await Promise.all(this.#claims.splice(0).map(close));
  }

  async #claimBlock(): Promise<void> {
    const blocks = candidateBlocks();
    const first = blocks[randomInt(blocks.length)]!;
    const claim = await tryListen(first);
    if (!claim) return;
    this.#claims.push(claim.unref());
    for (let port = first + 1; port < first + blockSize; port++) this.#unused.push(port);
  }
}

export async function isPortFree(port: number): Promise<boolean> {
  const server = await tryListen(port);
  if (server) await close(server);
  return server !== undefined;
}

function candidateBlocks(): number[] {
  // Browsers refuse some ports up to 10080.
  const all = Array.from({ length: 1700 }, (_, index) => 10240 + index * blockSize);
  const [low, high] = ephemeralRange();
  const outside = all.filter((first) => first + blockSize <= low || first > high);
  return outside.length > 0 ? outside : all;
}

function ephemeralRange(): [number, number] {
  try {
    const [low, high] = readFileSync("/proc/sys/net/ipv4/ip_local_port_range", "utf8").split(/\s+/);
    return [Number(low), Number(high)];
  } catch {
    // Covers the defaults of macOS and Windows, which begin higher still.
    return [32768, 65535];
  }
}

function tryListen(port: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once("error", () => resolve(undefined));
    server.listen({ host: loopback, port, exclusive: true }, () => resolve(server));
  });
}

function close(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}
