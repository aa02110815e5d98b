import { closeCodes } from "#core/connection/bridge-protocol.ts";

/** Why a caller is turned away. The message is sent to it, so it holds no secret and fits a close frame. */
export class Refusal extends Error {
  readonly kind: keyof typeof closeCodes;

  constructor(kind: keyof typeof closeCodes, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }

  get closeCode(): number {
    return closeCodes[this.kind];
  }

  /** A close frame's reason has room for 123 bytes. */
  get closeReason(): string {
    return this.message.replace(/[^\x20-\x7e]/g, "?").slice(0, 123);
  }
}
