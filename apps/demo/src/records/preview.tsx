import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import { Highlights, Marked } from "../search/marked.tsx";
import { asInteger, readableStart, schemaIdIn, toHex, toText } from "./content.ts";

interface PreviewProps {
  bytes: Uint8Array | null;
  decoded?: string;
  maxBytes: number;
  /** In a row, which shows only the start: begins near the search's first match. */
  seeksMatch?: boolean;
}

const leadBeforeMatch = 12;
const maxSearchedBytes = 1_000_000;

/** The start of a key, value or header. Null, empty and binary are each told apart from text. */
export function Preview({ bytes, decoded, maxBytes, seeksMatch }: PreviewProps): VNode {
  const pattern = useContext(Highlights);
  if (!bytes || (!bytes.length && !decoded))
    return <i class="absent">{bytes ? "empty" : "null"}</i>;
  const cut = (whole: string): string =>
    whole.length > maxBytes ? `${whole.slice(0, maxBytes)}…` : whole;
  let text = decoded === undefined ? readableStart(bytes, maxBytes) : cut(decoded);
  if (text === undefined) return <Binary bytes={bytes} maxBytes={maxBytes} />;
  if (seeksMatch && pattern) {
    const whole = decoded ?? toText(bytes.subarray(0, maxSearchedBytes));
    const at = whole.search(pattern);
    if (at > 2 * leadBeforeMatch) text = `…${cut(whole.slice(at - leadBeforeMatch))}`;
  }
  return (
    <bdi>
      <Marked text={text} />
    </bdi>
  );
}

function Binary({ bytes, maxBytes }: { bytes: Uint8Array; maxBytes: number }): VNode {
  const [id, integer] = [schemaIdIn(bytes), asInteger(bytes)];
  if (integer !== undefined) {
    return (
      <span title={`hex ${toHex(bytes)}${id ? `, or schema id ${id}` : ""}`}>
        {String(integer)} <i class="absent">int{bytes.length * 8}</i>
      </span>
    );
  }
  const rest = bytes.subarray(id ? 5 : 0);
  const shown = rest.subarray(0, Math.ceil(maxBytes / 3));
  return (
    <>
      <i class="absent">{id ? `schema id ${id}` : "hex"}</i>{" "}
      {(id && readableStart(rest, maxBytes)) ||
        toHex(shown) + (shown.length < rest.length ? "…" : "")}
    </>
  );
}
