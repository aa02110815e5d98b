import type { VNode } from "preact";
import { adjust, useRoute } from "../app/route.ts";
import { SettledInput } from "./controls.tsx";

/** The search box above a list. Its text is the URL's `search`. */
export function ListSearch(props: { label: string; onEnter?: (value: string) => void }): VNode {
  const { search } = useRoute();
  return (
    <SettledInput
      {...props}
      type="search"
      shortcut="/"
      value={search}
      onSettle={(value) => adjust({ search: value })}
    />
  );
}
