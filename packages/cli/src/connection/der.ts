import type { Buffer } from "node:buffer";

/**
 * The contents of each ASN.1 element that `bytes` holds side by side. Their types are left to the
 * caller, who knows the structure. Throws a `RangeError` for anything cut short or missing.
 */
export function childrenOf(bytes: Buffer | undefined): Buffer[] {
  if (!bytes) throw new RangeError();
  const children: Buffer[] = [];
  for (let at = 0; at < bytes.length;) {
    let length = bytes.readUInt8(at + 1);
    at += 2;
    if (length >= 0x80) {
      const lengthBytes = length - 0x80;
      length = bytes.readUIntBE(at, lengthBytes);
      at += lengthBytes;
    }
    if (at + length > bytes.length) throw new RangeError();
    children.push(bytes.subarray(at, (at += length)));
  }
  return children;
}

/** Goes down through nested elements, taking the child at each index. */
export function descend(bytes: Buffer | undefined, ...path: number[]): Buffer {
  const found = path.reduce((parent, index) => childrenOf(parent)[index], bytes);
  if (!found) throw new RangeError();
  return found;
}
