import type { VNode } from "preact";
import { readableStart, toHex } from "./content.ts";

/** The start of a key, value or header. Null, empty and binary are each told apart from text. */
export function Preview(props: { bytes: Uint8Array | null; maxBytes: number }): VNode {
  const { bytes, maxBytes } = props;
  if (!bytes?.length) return <i class="absent">{bytes ? "empty" : "null"}</i>;
  const text = readableStart(bytes, maxBytes);
  if (text !== undefined) return <bdi>{text}</bdi>;
  const shown = bytes.subarray(0, Math.ceil(maxBytes / 3));
  return (
    <>
      <i class="absent">hex</i> {toHex(shown) + (shown.length < bytes.length ? "…" : "")}
    </>
  );
}
