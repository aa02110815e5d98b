import { formatAddress } from "#core/connection/address.ts";
import type { DuplexListener, Transport } from "#core/connection/transport.ts";
import { closeGently, dial } from "./dial.ts";
import type { Route } from "./route.ts";

/**
 * Every plain socket reads into this one buffer, which core copies from at once. That saves an
 * allocation for each read, and lets a read be four times the usual 64 KiB.
 */
let readBuffer: Uint8Array | undefined;
const readBufferBytes = 256 * 1024;
/** workerd, which has `WebSocketPair`, gives the buffer away to one read at a time. */
const hasOnRead = !["Deno", "Bun", "WebSocketPair"].some((name) => name in globalThis);

/**
 * Cut from a large block so that one gets freed. That makes glibc keep up to twice as much freed
 * memory (M_TRIM_THRESHOLD in mallopt(3)) rather than 128 KiB. The buffers that records view would
 * otherwise be faulted in anew after each collection, which takes a sixth of a reader's time.
 */
const newReadBuffer = (): Uint8Array => new Uint8Array(8 * 1024 * 1024).slice(0, readBufferBytes);

export function socketTransport(route: Route): Transport {
  const transport: Transport = async (address, signal) => {
    let listener: DuplexListener | undefined;
    const onread = {
      buffer: (readBuffer ??= newReadBuffer()),
      callback(length: number, buffer: Uint8Array): boolean {
        listener?.data(buffer.subarray(0, length));
        return true;
      },
    };
    const explain = route.tls && (await import("./tls.ts")).explainTlsError;
    const socket = await dial(address, route, signal, hasOnRead ? onread : undefined);
    // A request in flight has a timer that keeps the process alive. An idle connection should not.
    socket.unref();

    return {
      listen(given) {
        listener = given;
        socket.on("data", (chunk: Buffer) => given.data(chunk));
        socket.on("error", (error) => given.end(explain?.(error) ?? error));
        socket.on("close", () => given.end());
        socket.resume();
        if (socket.destroyed) given.end();
      },
      write: (chunk) =>
        new Promise((resolve, reject) => {
          socket.write(chunk, (error) => (error ? reject(explain?.(error) ?? error) : resolve()));
        }),
      close: () => closeGently(socket),
    };
  };
  if (route.proxy) {
    const { proxy, source } = route.proxy;
    const unless = source === "`proxy`" ? "" : ", unless NO_PROXY has the broker";
    transport.via = `the proxy at ${formatAddress(proxy)} (given in ${source}${unless})`;
  }
  return transport;
}
