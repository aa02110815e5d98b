// Asks a broker what it knows without the client under test, so that a fault in the client cannot
// look like a broker that never started.
import { connect } from "node:net";
import { loopback } from "./ports.ts";
import { isAtLeast, type KafkaVersion } from "./versions.ts";

/** Metadata v0, the one request that every release answers. */
function metadataRequest(topic: string | undefined): Buffer {
  const hex = (value: number, bytes: number) => value.toString(16).padStart(bytes * 2, "0");
  const [apiKey, version, correlationId, emptyClientId] = ["0003", "0000", "00000001", "0000"];
  const topics = topic
    ? hex(1, 4) + hex(topic.length, 2) + Buffer.from(topic).toString("hex")
    : hex(0, 4);
  const request = apiKey + version + correlationId + emptyClientId + topics;
  return Buffer.from(hex(request.length / 2, 4) + request, "hex");
}

/** The port that each live broker advertises, by node id; empty if there is no answer. */
export async function advertisedPorts(
  port: number,
  version: KafkaVersion,
): Promise<Map<number, number>> {
  // 0.8 lists no broker until some topic exists, and creates this one whatever its settings.
  const topic = isAtLeast(version, "0.10.2.2") ? undefined : "__consumer_offsets";
  const socket = connect({ host: loopback, port });
  socket.setTimeout(1000, () => socket.destroy());
  socket.write(metadataRequest(topic));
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
