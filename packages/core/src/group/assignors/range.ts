import { emptyAssignments, type Assignor } from "./assignor.ts";

/** Consecutive partitions of each topic, so that topics of equal size line up on the same members. */
export const rangeAssignor: Assignor = {
  name: "range",
  assign(group) {
    const assignments = emptyAssignments(group);
    for (const [topic, count] of group.partitionCounts) {
      const members = group.members.filter((member) => member.topics.includes(topic));
      let partition = 0;
      for (const [index, member] of members.entries()) {
        const end = partition + Math.ceil((count - partition) / (members.length - index));
        for (; partition < end; partition++)
          assignments.get(member.memberId)!.push({ topic, partition });
      }
    }
    return assignments;
  },
};
