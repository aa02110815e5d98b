import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import {
  buildRegistry,
  mediaType,
  type Listen,
  type TestRegistry,
  type TestRegistryOptions,
} from "./test-registry.ts";

const maxBodyLength = 8 * 1024 * 1024;

async function readBody(request: IncomingMessage): Promise<string> {
  let body = "";
  for await (const text of request.setEncoding("utf8"))
    if ((body += text).length > maxBodyLength) throw new Error("The body is too long.");
  return body;
}

const listenOnLoopback: Listen = async (serve, port) => {
  const server = createServer((request, response) => {
    readBody(request)
      .then((body) => serve(request.method!, request.url!, body))
      .then(([status, json]) => response.writeHead(status, { "Content-Type": mediaType }).end(json))
      .catch(() => response.destroy());
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
};

/** Makes a test double of Confluent's schema registry, held in memory and ready at once. */
export function createTestRegistry(options: TestRegistryOptions = {}): TestRegistry {
  return buildRegistry(options, listenOnLoopback);
}
