import { createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";

/** What to mark in records, if a search is on. It has one group, around the whole match. */
export const Highlights = createContext<RegExp | undefined>(undefined);

export function toHighlights(texts: readonly string[]): RegExp | undefined {
  const escaped = texts.filter(Boolean).map((text) => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  return escaped.length > 0 ? new RegExp(`(${escaped.join("|")})`, "i") : undefined;
}

export function Marked({ text }: { text: string }): VNode {
  const pattern = useContext(Highlights);
  const parts = pattern ? text.split(pattern) : [text];
  return <>{parts.map((part, index) => (index % 2 ? <mark>{part}</mark> : part))}</>;
}
