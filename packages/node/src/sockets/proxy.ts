import type { Socket } from "node:net";
import { printable } from "#core/base/describe.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { abortable, throwIfAborted } from "#core/base/waiting.ts";
import { formatAddress, type BrokerAddress } from "#core/connection/address.ts";
import type { Proxy } from "./proxy-options.ts";
import { connectTcp } from "./tcp.ts";

const maxReplyHeadBytes = 16 * 1024;

/** Opens a tunnel. The proxy resolves the target's name. */
export async function connectThroughProxy(
  proxy: Proxy,
  target: BrokerAddress,
  signal: AbortSignal,
): Promise<Socket> {
  // The name comes from a broker, and goes into a request line.
  if (!/^[\w.:%-]{1,255}$/.test(target.host))
    throw new KafkaError("CONNECTION_FAILED", "That is not a host name.");
  let socket = await connectTcp(proxy, signal).catch((cause: unknown) => {
    throwIfAborted(signal);
    throw new Error(`The proxy itself cannot be reached: ${messageOf(cause)}`, { cause });
  });
  try {
    if (proxy.kind === "https")
      socket = await (await import("./tls.ts")).startTls(socket, proxy.host, {}, signal);
    await abortable((proxy.kind === "socks5" ? askSocks : askHttp)(socket, proxy, target), signal);
    return socket;
  } catch (thrown) {
    socket.destroy();
    throw thrown;
  }
}

const refused = (message: string, retriable = false): KafkaError =>
  new KafkaError("PROXY_REFUSED", message, { retriable });

async function askHttp(socket: Socket, proxy: Proxy, target: BrokerAddress): Promise<void> {
  const authority = formatAddress(target);
  const lines = [`CONNECT ${authority} HTTP/1.1`, `Host: ${authority}`];
  if (proxy.username || proxy.password) {
    lines.push(
      `Proxy-Authorization: Basic ${Buffer.from(`${proxy.username}:${proxy.password}`).toString("base64")}`,
    );
  }
  socket.write(`${lines.join("\r\n")}\r\n\r\n`);

  const [, status, reason = ""] = /^HTTP\/1\.\d (\d{3}) ?(.*)/.exec(await readHead(socket)) ?? [];
  if (status === undefined)
    throw refused("The proxy did not answer in HTTP. For SOCKS, use a socks5:// URL.");
  if (status.startsWith("2")) return;
  const advice =
    status === "407" || status === "401" ? " Check the user and password in the proxy's URL." : "";
  // A 5xx is the proxy failing to reach the broker, and a 404 or 429 may pass too.
  const isPassing = status.startsWith("5") || status === "404" || status === "429";
  throw refused(`The proxy answered ${status} ${printable(reason)}.${advice}`, isPassing);
}

/** Kafka and TLS servers never speak first, so nothing follows the head of a successful reply. */
function readHead(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let head = "";
    const onClose = (): void =>
      reject(new Error("The proxy closed the connection without an answer to CONNECT"));
    const onData = (chunk: Buffer): void => {
      head += chunk.toString("latin1");
      const isHttp = "HTTP/".startsWith(head.slice(0, 5));
      if (isHttp && head.length <= maxReplyHeadBytes && !head.includes("\r\n\r\n")) return;
      socket.pause().off("data", onData).off("close", onClose);
      if (head.length > maxReplyHeadBytes)
        reject(refused(`The proxy's answer is over ${maxReplyHeadBytes} bytes.`));
      else resolve(head);
    };
    socket.on("data", onData).once("close", onClose);
  });
}

async function askSocks(socket: Socket, proxy: Proxy, target: BrokerAddress): Promise<void> {
  const { SocksClient } = await import("socks");
  try {
    await SocksClient.createConnection({
      command: "connect",
      existing_socket: socket,
      destination: { host: target.host, port: target.port },
      proxy: {
        type: 5,
        host: proxy.host,
        port: proxy.port,
        userId: proxy.username,
        password: proxy.password,
      },
    });
  } catch (thrown) {
    // The library's errors carry the password, so only their words are kept.
    const said = messageOf(thrown);
    const isFinal = /auth|NotAllowed|invalid/i.test(said);
    const advice = /auth/i.test(said) ? " Check the user and password in the proxy's URL." : "";
    throw refused(`The SOCKS proxy refused: ${printable(said)}.${advice}`, !isFinal);
  }
}
