import { once } from "node:events";
import { request } from "node:http";
import { ApiVersions, encodeRequest } from "isokafka/protocol";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";

export function openSocket(url, { broker = "", token = "", headers = {} } = {}) {
  const target = new URL(url);
  if (broker) target.searchParams.set("broker", broker);
  const tokens = token ? [`isokafka.token.${Buffer.from(token).toString("base64url")}`] : [];
  return new WebSocket(target, ["isokafka.v1", ...tokens], { headers });
}

/** Sends one request through a bridge. Gives "answered", or the close code and reason. */
export function knock(url, options = {}) {
  const socket = openSocket(url, options);
  return new Promise((resolve, reject) => {
    socket.on("open", () =>
      socket.send(
        encodeRequest(ApiVersions, { version: 0, correlationId: 1, clientId: "knock" }, {}),
      ),
    );
    socket.on("message", () => resolve("answered"));
    socket.on("close", (code, reason) => resolve(`${code} ${String(reason)}`));
    socket.on("error", reject);
  }).finally(() => socket.terminate());
}

/** Sends a CONNECT. Gives the status and reason, and the socket, which is the tunnel after a 200. */
export async function openTunnel(port, target, headers = {}) {
  const outgoing = request({
    host: "127.0.0.1",
    port,
    method: "CONNECT",
    path: target,
    headers,
    agent: false,
  });
  const [response, socket] = await once(outgoing.end(), "connect");
  onTestFinished(() => void socket.destroy());
  return {
    status: `${response.statusCode} ${response.statusMessage}`,
    response,
    socket: socket.on("error", () => {}),
  };
}
