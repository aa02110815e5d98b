import { once } from "node:events";
import { createServer } from "node:net";
import { startBridge } from "isokafka/bridge";
import { onTestFinished } from "vitest";
import { brokers } from "./kafka.ts";

/** Starts a server on loopback for one test. By default it accepts connections and says nothing. */
export async function listen(server = createServer()) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  return { server, sockets, port, address: `127.0.0.1:${port}` };
}

/** An address on which connections are refused. */
export async function deadAddress() {
  const { server, address } = await listen();
  await once(server.close(), "close");
  return address;
}

/** A bridge for one test, by default to the shared broker. */
export async function bridgeTo(options = {}) {
  const bridge = await startBridge({ brokers, port: 0, ...options });
  onTestFinished(() => bridge.close());
  return bridge;
}
