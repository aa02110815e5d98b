// Node opens a PKCS#12 file only if it has a private key, which a truststore does not (RFC 7292).

import { Buffer } from "node:buffer";
import { createDecipheriv, pbkdf2Sync } from "node:crypto";
import { childrenOf, descend } from "./der.ts";
import { toPem } from "./small-files.ts";

/** Object identifiers, as their bytes in hexadecimal. */
const plainData = "2a864886f70d010701";
const certificateBag = "2a864886f70d010c0a0103";
const pbes2 = "2a864886f70d01050d";
const digests: Record<string, string> = {
  "2a864886f70d0207": "sha1",
  "2a864886f70d0209": "sha256",
  "2a864886f70d020b": "sha512",
};
const aesKeyBytes: Record<string, number> = { "608648016503040102": 16, "60864801650304012a": 32 };

/** What Java allows, so that a damaged count cannot stall the command. */
const maxIterations = 5_000_000;

const idOf = (element: Buffer): string => descend(element, 0).toString("hex");

/** In PEM. Throws a `RangeError` if the file is cut short. */
export function certificatesInPkcs12(bytes: Buffer, password: string): string[] {
  if (bytes[0] !== 0x30) throw new Error("it is not in PEM, JKS or PKCS#12");
  const sections = childrenOf(descend(bytes, 0, 1, 1, 0, 0));
  return sections.flatMap((section) => {
    const content = descend(section, 1, 0);
    const bags = idOf(section) === plainData ? content : decrypt(descend(content, 1), password);
    return childrenOf(descend(bags, 0))
      .filter((bag) => idOf(bag) === certificateBag)
      .map((bag) => toPem("CERTIFICATE", descend(bag, 1, 0, 1, 0).toString("base64")));
  });
}

function decrypt(encrypted: Buffer, password: string): Buffer {
  const outdated = new Error(
    "its cipher is outdated. Export its certificates with `keytool -list -rfc`, and give that file",
  );
  const scheme = descend(encrypted, 1);
  if (idOf(scheme) !== pbes2) throw outdated;
  const [salt, rounds, ...rest] = childrenOf(descend(scheme, 1, 0, 1));
  // Of the optional fields, the key's length is a byte or two and the digest is longer.
  const named = rest.find((field) => field.length > 2);
  const digest = named ? digests[idOf(named)] : "sha1";
  const cipher = descend(scheme, 1, 1);
  const keyBytes = aesKeyBytes[idOf(cipher)];
  if (!digest || !keyBytes) throw outdated;
  const iterations = rounds?.readUIntBE(0, rounds.length) ?? 0;
  if (!salt || iterations < 1 || iterations > maxIterations) throw new RangeError();

  const key = pbkdf2Sync(password, salt, iterations, keyBytes, digest);
  const [vector, data] = [descend(cipher, 1), descend(encrypted, 2)];
  try {
    const decipher = createDecipheriv(`aes-${keyBytes * 8}-cbc`, key, vector);
    const bags = Buffer.concat([decipher.update(data), decipher.final()]);
    // One wrong key in 256 leaves padding that looks right.
    childrenOf(descend(bags, 0));
    return bags;
  } catch (cause) {
    throw new Error("ssl.truststore.password does not open it", { cause });
  }
}
