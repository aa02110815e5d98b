import { abortable, ignore } from "#core/base/waiting.ts";
import type { DuplexListener, Transport } from "#core/connection/transport.ts";

async function pump(readable: ReadableStream<Uint8Array>, listener: DuplexListener): Promise<void> {
  const reader = readable.getReader();
  for (let chunk; (chunk = (await reader.read()).value);) listener.data(chunk, true);
}

export function socketTransport(usesTls: boolean): Transport {
  return async ({ host, port }, signal) => {
    // Not at the top, so that tools which load a worker's code in Node can load this too.
    const { connect } = await import("cloudflare:sockets");
    const hostname = host.includes(":") ? `[${host}]` : host;
    const socket = connect({ hostname, port }, { secureTransport: usesTls ? "on" : "off" });
    const close = (): void => void socket.close().catch(ignore);
    // A read reports the same failure.
    socket.closed.catch(ignore);
    try {
      await abortable(socket.opened, signal);
    } catch (thrown) {
      close();
      throw thrown;
    }
    const writer = socket.writable.getWriter();
    return {
      listen(listener) {
        pump(socket.readable, listener).then(
          () => listener.end(),
          (error: unknown) => listener.end(error),
        );
      },
      write: (chunk) => writer.write(chunk),
      close,
    };
  };
}
