import { toBase64Url } from "#core/base/bytes.ts";

/** A UUID as Kafka writes them. */
export function randomId(): string {
  return toBase64Url(crypto.getRandomValues(new Uint8Array(16)));
}
