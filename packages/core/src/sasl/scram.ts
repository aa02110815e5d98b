import { hmac } from "@noble/hashes/hmac.js";
import { sha256, sha512 } from "@noble/hashes/sha2.js";
import { toBase64, toBase64Url } from "../base/bytes.ts";
import { fromBase64 } from "../base/from-base64.ts";
import type { Clock } from "../base/clock.ts";
import { printable } from "../base/describe.ts";
import { decodeUtf8, encodeUtf8 } from "../base/utf8.ts";
import { authenticationFailed, provide, type Provided, type SaslMechanism } from "./mechanism.ts";
import { saltPassword } from "./salt-password.ts";
import { aPassword, type PasswordCredentials } from "./sasl-options.ts";

/** Fewer would let a false broker collect a proof that is cheap to crack (RFC 7677). */
const minIterations = 4096;
/** Far above the 16,384 that Kafka allows, and low enough that a false broker cannot stall us. */
const maxIterations = 1_000_000;

const escapeName = (name: string): string => name.replaceAll("=", "=3D").replaceAll(",", "=2C");

function parseAttributes(message: string): Record<string, string | undefined> {
  return Object.fromEntries(message.split(",").map((part) => [part.charAt(0), part.slice(2)]));
}

const randomNonce = (): string => toBase64Url(crypto.getRandomValues(new Uint8Array(24)));

/** RFC 5802. Like Kafka, it takes the password's UTF-8 as it is, without SASLprep. */
export function scram(
  variant: "scram-sha-256" | "scram-sha-512",
  credentials: Provided<PasswordCredentials>,
  clock: Clock,
  makeNonce = randomNonce,
): SaslMechanism {
  const hash = variant === "scram-sha-256" ? sha256 : sha512;
  const sign = (key: Uint8Array, text: string): Uint8Array => hmac(hash, key, encodeUtf8(text));

  return {
    name: variant.toUpperCase(),
    async authenticate(context) {
      const say = async (text: string): Promise<string> =>
        decodeUtf8(await context.exchange(encodeUtf8(text)));
      const { username, password, authorizationId, delegationToken } = await provide(
        credentials,
        context,
        aPassword,
      );

      const nonce = makeNonce();
      const header = `n,${authorizationId ? `a=${escapeName(authorizationId)}` : ""},`;
      const first = `n=${escapeName(username)},r=${nonce}${delegationToken ? ",tokenauth=true" : ""}`;
      const challenge = await say(header + first);

      const { r: fullNonce, s: salt, i: count, m: demand } = parseAttributes(challenge);
      if (!fullNonce?.startsWith(nonce) || fullNonce === nonce || !salt || demand !== undefined) {
        throw authenticationFailed("The broker's SCRAM challenge does not answer our request.");
      }
      const iterations = Number(count);
      if (
        !Number.isInteger(iterations) ||
        iterations < minIterations ||
        iterations > maxIterations
      ) {
        throw authenticationFailed(
          `The broker asks for ${iterations} SCRAM iterations; ${minIterations} to ${maxIterations} are allowed.`,
        );
      }

      const salted = await saltPassword(
        hash,
        encodeUtf8(password),
        fromBase64(salt),
        iterations,
        clock,
        context.signal,
      );
      const final = `c=${toBase64(encodeUtf8(header))},r=${fullNonce}`;
      const transcript = `${first},${challenge},${final}`;
      const clientKey = sign(salted, "Client Key");
      const signature = sign(hash(clientKey), transcript);
      const proof = clientKey.map((byte, index) => byte ^ signature[index]!);

      const { v: verifier, e: refusal } = parseAttributes(
        await say(`${final},p=${toBase64(proof)}`),
      );
      if (refusal !== undefined)
        throw authenticationFailed(`SCRAM was refused: ${printable(refusal)}.`);
      if (verifier !== toBase64(sign(sign(salted, "Server Key"), transcript))) {
        throw authenticationFailed(
          "The broker's SCRAM signature is wrong: it does not know the password, and may be an impostor.",
        );
      }
    },
  };
}
