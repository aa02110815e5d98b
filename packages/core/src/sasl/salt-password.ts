import { hmac } from "@noble/hashes/hmac.js";
import type { sha256, sha512 } from "@noble/hashes/sha2.js";
import type { Clock } from "../base/clock.ts";
import { throwIfAborted } from "../base/waiting.ts";

interface Subtle {
  importKey(
    format: "raw",
    key: Uint8Array,
    name: string,
    extractable: false,
    uses: string[],
  ): Promise<unknown>;
  deriveBits(algorithm: object, key: unknown, bits: number): Promise<ArrayBuffer>;
}

const sliceMs = 8;

/** SCRAM's `Hi`: one block of PBKDF2. It never holds the thread for long, so a page stays responsive. */
export async function saltPassword(
  hash: typeof sha256 | typeof sha512,
  password: Uint8Array,
  salt: Uint8Array,
  iterations: number,
  clock: Clock,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const bits = hash.outputLen * 8;
  // Web Crypto is many times faster and works off the thread, but plain-HTTP pages lack it.
  const { subtle } = crypto as unknown as { subtle?: Subtle };
  if (subtle) {
    const key = await subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
    const algorithm = { name: "PBKDF2", hash: `SHA-${bits}`, salt, iterations };
    return new Uint8Array(await subtle.deriveBits(algorithm, key, bits));
  }

  // The loop is ours so that it can stop on abort and yield through the client's clock, whose turns
  // are not throttled in a hidden tab.
  const keyed = hmac.create(hash, password);
  let block: Uint8Array = keyed
    .clone()
    .update(salt)
    .update(Uint8Array.of(0, 0, 0, 1))
    .digest();
  const salted = block.slice();
  let yieldAt = clock.now() + sliceMs;
  for (let round = 1; round < iterations; round++) {
    block = keyed.clone().update(block).digest();
    for (let index = 0; index < salted.length; index++) salted[index]! ^= block[index]!;
    if (clock.now() >= yieldAt) {
      await clock.nextTask();
      throwIfAborted(signal);
      yieldAt = clock.now() + sliceMs;
    }
  }
  return salted;
}
