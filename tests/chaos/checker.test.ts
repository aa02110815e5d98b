import { describe, expect, it } from "vitest";
import { check } from "./checker.ts";

function soundHistory() {
  const log = () => ["a", "b", "c"].map((value, offset) => ({ partition: 0, offset, value }));
  const group = [
    { kind: "owns", memberId: "x", generation: 1, partitions: [0] },
    ...log().map((entry) => ({ ...entry, kind: "finished" })),
    { kind: "started", partition: 0, offset: 2 },
    { kind: "owns", memberId: "y", generation: 2, partitions: [0] },
    { kind: "stale commit", generation: 1, errorCode: 22 },
  ];
  const sends = log().map((entry) => ({ ...entry, producer: "p", outcome: "written" }));
  const share = [
    ...log().map((entry) => ({ ...entry, kind: "finished", deliveryCount: 1 })),
    { ...log()[0], kind: "finished", deliveryCount: 2 },
    { kind: "confirmed", accepted: [{ ...log()[0], deliveryCount: 2 }] },
    { ...log()[0], kind: "finished", deliveryCount: 1 },
  ];
  return { log: log(), sends, readers: { one: log() }, groups: { group }, share, copy: log() };
}

describe("the fault run's checker", () => {
  it("passes a sound history", () => {
    expect(check(soundHistory())).toEqual([]);
  });

  it.each([
    ["duplicate", ({ log }) => log.push({ ...log[0], offset: 3 })],
    ["phantom", ({ sends }) => sends.pop()],
    ["lost", ({ log }) => log.pop()],
    ["unsettled", ({ sends }) => delete sends[0].outcome],
    ["failed but written", ({ sends }) => (sends[0].outcome = "not-written")],
    ["misplaced", ({ sends }) => (sends[0].offset = 9)],
    ["reordered", ({ sends }) => sends.reverse()],
    ["reader", ({ readers }) => readers.one.splice(1, 1)],
    ["reader", ({ readers }) => readers.one.push(readers.one[2])],
    [
      "commit ahead",
      ({ groups }) => groups.group.unshift({ kind: "started", partition: 0, offset: 1 }),
    ],
    ["unprocessed", ({ groups }) => groups.group.splice(3, 1)],
    ["two owners", ({ groups }) => (groups.group[5].generation = 1)],
    ["stale commit", ({ groups }) => (groups.group[6].errorCode = 0)],
    ["undelivered", ({ share }) => share.splice(1, 1)],
    ["redelivered", ({ share }) => (share[5].deliveryCount = 3)],
    ["unconfirmed", ({ share }) => share.splice(4, 1)],
    ["copy", ({ copy }) => copy.push(copy[2])],
  ])("finds: %s", (kind, spoil) => {
    const history = soundHistory();
    spoil(history);
    expect(check(history).map((line) => line.split(":")[0])).toContain(kind);
  });
});
