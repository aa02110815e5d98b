// Jest's jsdom environment hides these globals, and loads the CommonJS build. Only that build uses this file.

const { Buffer: NodeBuffer } = globalThis;

class BufferEncoder {
  encode(text: string): Uint8Array {
    return new Uint8Array(NodeBuffer.from(text));
  }

  encodeInto(text: string, into: Uint8Array): { read: number; written: number } {
    const target = NodeBuffer.from(into.buffer, into.byteOffset, into.length);
    const written = target.write(text);
    return { read: target.toString("utf8", 0, written).length, written };
  }
}

class BufferDecoder {
  /** With `stream`, nothing is given before the last call. */
  #held: Buffer[] = [];

  decode(bytes: Uint8Array = new Uint8Array(), { stream = false } = {}): string {
    this.#held.push(NodeBuffer.from(bytes));
    return stream ? "" : NodeBuffer.concat(this.#held.splice(0)).toString();
  }
}

/** Enough for waiting a turn. */
class TimerChannel {
  readonly port1 = { onmessage: (): void => {}, close: (): void => {} };
  readonly port2 = { postMessage: (): unknown => setTimeout(() => this.port1.onmessage()) };
}

const host = globalThis as Record<string, unknown>;

export const TextEncoder = host.TextEncoder ?? BufferEncoder;
export const TextDecoder = host.TextDecoder ?? BufferDecoder;
export const MessageChannel = host.MessageChannel ?? TimerChannel;
/** It is used on JSON alone. */
export const structuredClone =
  host.structuredClone ?? ((value: unknown): unknown => JSON.parse(JSON.stringify(value)));
