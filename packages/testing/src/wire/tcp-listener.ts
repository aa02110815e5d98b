import { once } from "node:events";
import { createServer, type AddressInfo, type Server, type Socket } from "node:net";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { ignore } from "#core/base/waiting.ts";
import type { Endpoint } from "./call.ts";
import type { Listening, Network } from "./network.ts";

const host = "127.0.0.1";

/** A port for each broker. A stopped broker keeps its port, and hangs up on whoever connects. */
export async function listenOnLoopback(
  network: Network,
  firstPort: number | undefined,
): Promise<Listening> {
  const servers: Server[] = [];
  const ports: number[] = [];
  const addressOf = (broker: number) => ({ host, port: ports[broker - 1]! });
  const close = async (): Promise<void> => {
    await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
  };

  const { ids } = network.state.brokers;
  try {
    for (const broker of ids) {
      const server = createServer({ noDelay: true }, (socket) => {
        // Metadata cannot be given until every broker has its port.
        if (ports.length < ids.length) socket.destroy();
        else serve(network, { broker, clientHost: `/${host}`, addressOf }, socket);
      });
      servers.push(server);
      server.listen(firstPort === undefined ? 0 : firstPort + broker - 1, host);
      await once(server, "listening");
      ports.push((server.unref().address() as AddressInfo).port);
    }
  } catch (cause) {
    await close();
    const message = `The test cluster cannot listen: ${messageOf(cause)}. Choose another \`port\`, or leave it out.`;
    throw new KafkaError("CONNECTION_FAILED", message, { cause });
  }
  return { addresses: ports.map((port) => `${host}:${port}`), close };
}

function serve(network: Network, endpoint: Endpoint, socket: Socket): void {
  // Every error is followed by "close".
  socket.unref().on("error", ignore);
  const connection = network.accept(endpoint, {
    send: (frame) => new Promise((resolve) => socket.write(frame, () => resolve())),
    hangUp: () => socket.destroy(),
  });
  if (!connection) {
    socket.destroy();
    return;
  }
  socket.on("data", (chunk: Buffer) => {
    socket.pause();
    void connection.receive(chunk).then(() => socket.resume());
  });
  socket.on("close", () => connection.abandon());
}
