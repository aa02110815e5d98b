import type { GroupState } from "isokafka";
import type { VNode } from "preact";

const tones: Partial<Record<GroupState, string>> = {
  stable: "good",
  empty: "",
  unknown: "",
  dead: "danger",
};

export function GroupStateBadge({ state }: { state: GroupState }): VNode {
  const words = state.replaceAll("-", " ");
  return (
    <span class={`badge ${tones[state] ?? "warning"}`}>
      {words[0]!.toUpperCase() + words.slice(1)}
    </span>
  );
}
