import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { keyOf } from "../../base/topic-partition.ts";
import {
  decodeAssignment,
  decodeSubscription,
  encodeAssignment,
  encodeSubscription,
} from "../membership/member-bytes.ts";
import { withholdMoves } from "./owners.ts";
import { rangeAssignor } from "./range.ts";
import { roundRobinAssignor } from "./round-robin.ts";
import { cooperativeStickyAssignor, stickyAssignor } from "./sticky.ts";

const member = (id, topics, more = {}) => ({
  memberId: id,
  instanceId: null,
  rack: null,
  topics,
  owned: [],
  generation: -1,
  userData: null,
  ...more,
});
const places = (topic, ...partitions) => partitions.map((partition) => ({ topic, partition }));
const shown = (assignments) =>
  Object.fromEntries(Array.from(assignments, ([id, each]) => [id, each.map(keyOf).join(" ")]));
const counts = (byTopic) => new Map(Object.entries(byTopic));

describe("assignors", () => {
  const members = [member("x", ["a", "b"]), member("y", ["a", "b"])];
  const partitionCounts = counts({ a: 3, b: 3 });

  it("line topics up by range, or deal them in turn", () => {
    expect(shown(rangeAssignor.assign({ members, partitionCounts }))).toEqual({
      x: "a:0 a:1 b:0 b:1",
      y: "a:2 b:2",
    });
    expect(shown(roundRobinAssignor.assign({ members, partitionCounts }))).toEqual({
      x: "a:0 a:2 b:1",
      y: "a:1 b:0 b:2",
    });
  });

  it.each([rangeAssignor, roundRobinAssignor, stickyAssignor, cooperativeStickyAssignor])(
    "give each wanted partition to one subscriber under $name",
    (assignor) => {
      const groups = fc.record({
        sizes: fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 3, maxLength: 3 }),
        wishes: fc.array(fc.subarray(["0", "1", "2"]), { minLength: 1, maxLength: 6 }),
      });
      const holds = fc.property(groups, ({ sizes, wishes }) => {
        const assignments = assignor.assign({
          members: wishes.map((topics, index) => member(String(index), topics)),
          partitionCounts: counts(sizes),
        });
        const wanted = [...new Set(wishes.flat())].flatMap((topic) =>
          places(topic, ...Array(sizes[topic]).keys()),
        );
        expect([...assignments.values()].flat().map(keyOf).sort()).toEqual(
          wanted.map(keyOf).sort(),
        );
        for (const [id, given] of assignments)
          expect(given.filter(({ topic }) => !wishes[id].includes(topic))).toEqual([]);
      });
      fc.assert(holds, { seed: 1 });
    },
  );

  it("that are sticky stay even and move the fewest partitions as members come", () => {
    let last = new Map();
    for (let size = 1; size <= 7; size++) {
      const group = Array.from({ length: size }, (_, index) => {
        const userData = stickyAssignor.userData({
          assignment: last.get(`m${index}`) ?? [],
          generation: size,
        });
        return member(`m${index}`, ["a", "b"], { userData });
      });
      const next = stickyAssignor.assign({
        members: group,
        partitionCounts: counts({ a: 13, b: 10 }),
      });
      const loads = Array.from(next.values(), ({ length }) => length);
      const moved = [...last].flatMap(([id, had]) =>
        had.filter((place) => !next.get(id).map(keyOf).includes(keyOf(place))),
      );

      expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
      expect(moved.length).toBe(size === 1 ? 0 : Math.floor(23 / size));
      last = next;
    }
  });

  it("that are cooperative believe the newest claim, and withhold what another member holds", () => {
    const rivals = [
      member("stale", ["a"], { owned: places("a", 0, 1), generation: 3 }),
      member("fresh", ["a"], { owned: places("a", 0, 1, 2, 3), generation: 4 }),
    ];
    const assignments = cooperativeStickyAssignor.assign({
      members: rivals,
      partitionCounts: counts({ a: 4 }),
    });

    expect(shown(assignments)).toEqual({ stale: "a:3 a:2", fresh: "a:0 a:1" });
    expect(shown(withholdMoves(assignments, rivals))).toEqual({ stale: "", fresh: "a:0 a:1" });
  });
});

describe("other clients' member bytes", () => {
  const subscription = {
    topics: ["a"],
    userData: Uint8Array.of(7),
    owned: places("a", 1),
    generation: 5,
    rack: "r",
  };

  it("are read by their known prefix when newer, and as far as they go when short", () => {
    const bytes = encodeSubscription(subscription);
    const asVersion = (version, body) => Uint8Array.of(0, version, ...body);

    expect(decodeSubscription(asVersion(9, [...bytes.subarray(2), 1, 2, 3]), "range")).toEqual(
      subscription,
    );
    expect(decodeSubscription(asVersion(1, bytes.subarray(2, 14)), "range")).toEqual({
      ...subscription,
      owned: [],
      generation: -1,
      rack: null,
    });
  });

  it("may leave out the user data of an assignment, or the whole of it", () => {
    const bytes = encodeAssignment(places("a", 0, 2));

    expect([...bytes.subarray(-4)]).toEqual([255, 255, 255, 255]);
    expect(decodeAssignment(bytes.subarray(0, -4))).toEqual(places("a", 0, 2));
    expect(decodeAssignment(new Uint8Array(0))).toEqual([]);
  });
});
