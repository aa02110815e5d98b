import { closeCodes } from "#core/connection/bridge-protocol.ts";

export type RefusalKind = keyof typeof closeCodes;

const statuses: Record<RefusalKind, number> = {
  goingAway: 503,
  badRequest: 400,
  unauthorized: 407,
  forbidden: 403,
  unknownBroker: 404,
  expired: 407,
  notShared: 413,
  overLimit: 429,
  brokerUnreachable: 502,
  unavailable: 503,
};

/**
 * Why a caller is turned away. The message is sent to it, so it holds no secret and fits a close
 * frame. `detail` is for the operator's log alone, and holds no secret either.
 */
export class Refusal extends Error {
  readonly kind: RefusalKind;
  readonly detail: string | undefined;

  constructor(kind: RefusalKind, message: string, detail?: string) {
    super(message);
    this.kind = kind;
    this.detail = detail;
  }

  get closeCode(): number {
    return closeCodes[this.kind];
  }

  /** For an HTTP CONNECT. */
  get status(): number {
    return statuses[this.kind];
  }

  /** A close frame's reason has room for 123 bytes, and a status line must stay one line. */
  get closeReason(): string {
    return this.message.replace(/[^\x20-\x7e]/g, "?").slice(0, 123);
  }
}
