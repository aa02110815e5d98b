// Asks a broker what it knows without the client under test, so that a fault in the client cannot
// look like a broker that never started.
import { connect } from "node:net";
import { loopback } from "./ports.ts";

// Metadata v0, the one request that every release answers.
const metadataRequest = Buffer.from(
  [
    "0000000e", // size
    "0003", // API key
    "0000", // version
    "00000001", // correlation id
    "0000", // client id: empty
    "00000000", // topics: all
  ].join(""),
  "hex",
);

/** The port that each live broker advertises, by node id; empty if there is no answer. */
export async function advertisedPorts(port: number): Promise<Map<number, number>> {
  const socket = connect({ host: loopback, port });
  socket.setTimeout(1000, () => socket.destroy());
  socket.write(metadataRequest);
  try {
    let reply = Buffer.alloc(0);
    for await (const chunk of socket) {
      reply = Buffer.concat([reply, chunk as Buffer]);
      if (reply.length >= 4 && reply.length >= 4 + reply.readInt32BE(0)) return readBrokers(reply);
    }
  } catch {
    // Refusals and silence are both normal while a broker starts.
  }
  return new Map();
}

export function acceptsConnections(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host: loopback, port }, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", () => resolve(false));
  });
}

function readBrokers(reply: Buffer): Map<number, number> {
  const ports = new Map<number, number>();
  let offset = 12;
  for (let remaining = reply.readInt32BE(8); remaining > 0; remaining--) {
    const nodeId = reply.readInt32BE(offset);
    const hostLength = reply.readInt16BE(offset + 4);
    offset += 6 + hostLength;
    ports.set(nodeId, reply.readInt32BE(offset));
    offset += 4;
  }
  return ports;
}
