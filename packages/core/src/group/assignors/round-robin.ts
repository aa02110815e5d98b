import { emptyAssignments, type Assignor } from "./assignor.ts";

/** Deals the partitions of all topics in turn, passing over members that do not subscribe. */
export const roundRobinAssignor: Assignor = {
  name: "roundrobin",
  assign(group) {
    const { members, partitionCounts } = group;
    const assignments = emptyAssignments(group);
    let turn = 0;
    for (const topic of [...partitionCounts.keys()].sort()) {
      const subscribes = members.map((member) => member.topics.includes(topic));
      if (!subscribes.includes(true)) continue;
      for (let partition = 0; partition < partitionCounts.get(topic)!; partition++) {
        while (!subscribes[turn % members.length]) turn++;
        assignments.get(members[turn++ % members.length]!.memberId)!.push({ topic, partition });
      }
    }
    return assignments;
  },
};
