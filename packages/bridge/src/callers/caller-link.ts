import type { WireFrame } from "../channels/wire-frame.ts";
import type { Refusal } from "../refusal.ts";

export interface CallerListener {
  data(chunk: Buffer): void;
  /** There is room again, after a `write` that gave `false`. */
  drain(): void;
}

/** The caller's side of a tunnel, whether it is a WebSocket, an HTTP CONNECT or on a MessagePort. It starts paused. */
export interface CallerLink {
  readonly kind: "websocket" | "connect" | "port" | "events";
  /** Tells the caller that it is in, and starts its bytes flowing. */
  accept(listener: CallerListener): void;
  /** Gives `false` when the caller is behind. `chunk` must never change afterwards. */
  write(chunk: Uint8Array): boolean;
  pause(): void;
  resume(): void;
  /** Closes after what has been written. Without a refusal it looks like a broker's own close. */
  end(refusal?: Refusal): void;
  /** Closes now, whatever is unsent. */
  destroy(): void;
  /** Called once, however the link ends. */
  onClose(listener: () => void): void;
  /** Pings the caller, and says whether it has shown any sign of life since the last. */
  probe(): boolean;
}

/** A caller's link whose messages are the frames of `isokafka.v2`. */
export interface FrameLink extends CallerLink {
  /** Written, and not yet taken by the caller. The listener's `drain` follows once that has been too much. */
  readonly unsentBytes: number;
  /** In one write. */
  writeFrames(frames: readonly WireFrame[]): void;
}

/** The broker's socket is paused while this much waits for the caller. */
export const highWaterBytes = 1024 * 1024;
/** For a caller to take the last bytes of a broker that has closed. */
export const lastBytesMs = 30_000;
