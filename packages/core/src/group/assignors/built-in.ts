import type { AssignorName } from "../consumer-options.ts";
import type { Assignor } from "./assignor.ts";
import { rangeAssignor } from "./range.ts";
import { roundRobinAssignor } from "./round-robin.ts";
import { cooperativeStickyAssignor, stickyAssignor } from "./sticky.ts";

function builtIn(name: AssignorName): Assignor[] {
  if (name === "range") return [rangeAssignor];
  // kafkajs knows the same thing under a name of its own.
  if (name === "round-robin")
    return [roundRobinAssignor, { ...roundRobinAssignor, name: "RoundRobinAssigner" }];
  return [name === "sticky" ? stickyAssignor : cooperativeStickyAssignor];
}

export function toAssignors(given: readonly (AssignorName | Assignor)[]): Assignor[] {
  return given.flatMap((each) => (typeof each === "string" ? builtIn(each) : [each]));
}
