import { createServer } from "node:net";
import { FrameSplitter } from "../../packages/core/src/protocol/frame-splitter.ts";
import { brokers, connect, createTopic, uniqueName, write } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { openSocket } from "./knock.ts";

function endpointBytes(address) {
  const [host, port] = address.split(":");
  const bytes = Buffer.concat([Buffer.from(host), Buffer.alloc(4)]);
  bytes.writeInt32BE(Number(port), host.length);
  return bytes;
}

/**
 * A plain port that leads through a read-only bridge, for clients that speak neither WebSocket nor
 * CONNECT. It puts its own address in place of the broker's, or they would go there directly.
 */
export async function readOnlyDoorway() {
  const direct = connect();
  const [open, secret] = [uniqueName("open"), uniqueName("secret")];
  for (const name of [open, secret])
    await write(direct, await createTopic(direct, { name, partitions: 1 }), [`in ${name}`]);
  const { url } = await bridgeTo({
    policy: { readOnly: true, topics: [open], groupPrefixes: [open] },
  });

  const { address } = await listen(
    createServer({ noDelay: true }, (socket) => {
      const webSocket = openSocket(url).on("error", () => {});
      const splitter = new FrameSplitter(2 ** 27, (reply) => {
        const frame = Buffer.concat([Buffer.alloc(4), reply]);
        frame.writeInt32BE(reply.length);
        for (let at; (at = frame.indexOf(endpointBytes(brokers[0]))) >= 0;)
          endpointBytes(address).copy(frame, at);
        socket.write(frame);
      });
      webSocket.on("open", () => socket.on("data", (chunk) => webSocket.send(chunk)));
      webSocket.on("message", (message) => splitter.push(message)).on("close", () => socket.end());
      socket.on("close", () => webSocket.terminate());
    }),
  );
  return { address, open, secret };
}
