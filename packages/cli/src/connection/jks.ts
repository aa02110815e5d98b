// Java's own keystore format, which OpenSSL does not read.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { childrenOf } from "./der.ts";
import { toPem } from "./small-files.ts";

export interface JksContents {
  /** In PEM. Java trusts the certificates of a store's own keys too. */
  certificates: string[];
  /** The first private key, if a password was given, with its chain. */
  identity?: { key: string; cert: string };
}

const privateKeyEntry = 1;
const digestBytes = 20;

export function isJks(bytes: Buffer): boolean {
  return bytes.toString("hex", 0, 8) === "feedfeed00000002";
}

/** Throws a `RangeError` if the store is cut short. */
export function readJks(bytes: Buffer, keyPassword?: string): JksContents {
  let at = 8;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new RangeError();
    return bytes.subarray(at, (at += length));
  };
  const count = (): number => take(4).readUInt32BE();
  const skipText = (): Buffer => take(take(2).readUInt16BE());
  const certificate = (): string => {
    skipText();
    return toPem("CERTIFICATE", take(count()).toString("base64"));
  };

  const contents: JksContents = { certificates: [] };
  for (let entries = count(); entries > 0; entries--) {
    const kind = count();
    // The alias, and when it was added.
    skipText();
    take(8);
    if (kind !== privateKeyEntry) {
      contents.certificates.push(certificate());
      continue;
    }
    const sealed = take(count());
    const chain: string[] = [];
    for (let links = count(); links > 0; links--) chain.push(certificate());
    contents.certificates.push(...chain.slice(0, 1));
    if (keyPassword !== undefined)
      contents.identity ??= { key: unseal(sealed, keyPassword), cert: chain.join("") };
  }
  return contents;
}

/** A sealed key is a salt, the key mixed with a chain of SHA-1 digests, and a digest to check it by. */
function unseal(sealed: Buffer, password: string): string {
  const data = childrenOf(childrenOf(sealed)[0])[1];
  if (!data) throw new RangeError();
  const secret = Buffer.from(password, "utf16le").swap16();
  const digest = (input: Buffer): Buffer =>
    createHash("sha1").update(secret).update(input).digest();

  const key = Buffer.from(data.subarray(digestBytes, -digestBytes));
  let pad = data.subarray(0, digestBytes);
  for (let index = 0; index < key.length; index++) {
    if (index % digestBytes === 0) pad = digest(pad);
    key[index]! ^= pad[index % digestBytes]!;
  }
  if (!digest(key).equals(data.subarray(-digestBytes)))
    throw new Error("ssl.key.password, or else ssl.keystore.password, does not open its key");
  return toPem("PRIVATE KEY", key.toString("base64"));
}
