import { afterAll, beforeAll, describe, expect, test } from "vitest";
import * as protocol from "../../packages/core/src/protocol-entry.ts";
import { meansStaleMetadata } from "../../packages/core/src/protocol/errors.ts";
import { currentRelease, legacyRelease } from "../../tools/codegen/protocol-model.ts";
import { fromBase64, startJudge } from "./java-judge.ts";
import { subjectsOf, tryRandomBodies, trySingleFields, versionsFrom } from "./message-trials.ts";

const { apis, decodeRequest, decodeResponse, encodeMessage, encodeRequest, encodeResponse } =
  protocol;
const releases = [currentRelease, legacyRelease];
const judges = {};
const subjects = {};

beforeAll(async () => {
  for (const release of releases) {
    judges[release] = await startJudge("MessageJudge.java", release);
    subjects[release] = await subjectsOf(release);
  }
});
afterAll(() => Promise.all(Object.values(judges).map((judge) => judge.stop())));

function frameOf(header, body) {
  const frame = new Uint8Array([0, 0, 0, 0, ...fromBase64(header), ...body]);
  new DataView(frame.buffer).setInt32(0, frame.length - 4);
  return frame;
}

describe.for(releases)("Kafka %s's own classes", (release) => {
  test("read random messages as we mean them, and write the same bytes", async () => {
    const problems = [];
    for (const subject of subjects[release]) {
      problems.push(...(await tryRandomBodies(judges[release], subject)));
    }
    expect(problems).toEqual([]);
    const embedded = subjects[release].filter(({ kind }) => kind === "data").length;
    const messages = subjects[release].length - embedded;
    console.log(
      `Kafka ${release} agrees on ${messages} message versions and ${embedded} versions of other structures.`,
    );
  });

  test("write, drop and refuse each single field as we do", async () => {
    const problems = [];
    const outcomes = [];
    for (const subject of subjects[release]) {
      problems.push(...(await trySingleFields(judges[release], subject, outcomes)));
    }
    expect(problems).toEqual([]);
    expect(new Set(outcomes)).toEqual(new Set(["written", "version", "null"]));
    const refused = outcomes.filter((outcome) => outcome !== "written").length;
    console.log(
      `Kafka ${release} agrees on ${outcomes.length} single fields, ${refused} of them refused.`,
    );
  });

  test("put the same headers before requests and replies", async () => {
    for (const { name, kind, version } of subjects[release]) {
      if (kind !== "request") continue;
      const entry = apis.find(({ request }) => request.name === name);
      // The client's half leaves out unstable versions, whose headers follow the same rules.
      const api = { ...entry.api, maxVersion: entry.request.maxVersion };
      const clientId = [null, "", "klïent"][(api.key + version) % 3];
      const header = { version, correlationId: 2 ** 31 - 1 - version, clientId };
      const java = await judges[release].ask({ ask: "headers", key: api.key, ...header });
      const request = frameOf(java.request, encodeMessage(entry.request, {}, version));
      const reply = frameOf(java.response, encodeMessage(entry.response, {}, version));

      const ours = [encodeRequest(api, header, {}), encodeResponse(api, header, {})];
      expect({ name, version, frames: ours }).toEqual({ name, version, frames: [request, reply] });
      const hasNoClientId = name === "ControlledShutdownRequest" && version === 0;
      expect(decodeRequest(request.subarray(4)).header).toEqual(
        hasNoClientId ? { ...header, clientId: null } : header,
      );
      expect(decodeResponse(api, version, reply.subarray(4)).correlationId).toBe(
        header.correlationId,
      );
    }
  });
});

test("every version of everything that we export is judged by one release or both", () => {
  const judged = new Set(
    releases.flatMap((release) =>
      subjects[release].map(({ name, version }) => `${name} v${version}`),
    ),
  );
  const exported = Object.values(protocol)
    .filter((each) => typeof each === "object" && "read" in each)
    .flatMap(({ name, minVersion, maxVersion }) =>
      versionsFrom(minVersion, maxVersion).map((version) => `${name} v${version}`),
    );
  expect(new Set(exported)).toEqual(judged);
  // Of the older release's 646, fifteen were previews or have since had something renamed.
  const counts = releases.map(
    (release) => subjects[release].filter(({ kind }) => kind !== "data").length,
  );
  expect(counts).toEqual([618, 631]);
  console.log(`All ${judged.size} generated versions are judged.`);
});

test("the APIs have Kafka's keys, names and versions, and the client's half only stable ones", async () => {
  const [current, legacy] = await Promise.all(
    releases.map((release) => judges[release].ask({ ask: "apis" })),
  );
  const expected = current.map((api) => {
    const old = legacy.find(({ key, maxStable }) => key === api.key && maxStable >= 0);
    const newest = api.max < api.min ? old : api;
    return { ...newest, min: Math.min(newest.min, old?.min ?? Infinity) };
  });
  const ours = apis.map(({ api, request }) => {
    const { key, name, minVersion: min, maxVersion: maxStable } = api;
    return { key, name, min, max: request.maxVersion, maxStable };
  });
  expect(ours).toEqual(expected);
});

test("the error table is Kafka's", async () => {
  const ours = protocol
    .listErrorCodes()
    .map((row) => ({ ...row, stale: meansStaleMetadata(row.errorCode) }));
  expect(ours).toEqual(await judges[currentRelease].ask({ ask: "errors" }));
});

describe("the judge catches a codec that", () => {
  /** Heartbeat v4, with its bodies changed on the way out and in. */
  function broken(onWrite, onRead = (body) => body, version = 4) {
    const subject = subjects[currentRelease].find(
      (each) => each.name === "HeartbeatRequest" && each.version === version,
    );
    const codec = {
      ...subject.codec,
      write: (writer, body) => subject.codec.write(writer, onWrite(body), version),
      read: (reader) => onRead(subject.codec.read(reader, version)),
    };
    return [judges[currentRelease], { ...subject, codec }] as const;
  }
  const swap = (body) => ({ ...body, groupId: body.memberId, memberId: body.groupId });

  test.for([
    ["swaps two fields in both directions", swap, swap, "Java's JSON.groupId"],
    [
      "has a wrong default",
      (body) => ({ generationId: 5, ...body }),
      undefined,
      "Java's body.generationId",
    ],
    [
      "drops unknown tags",
      (body) => ({ ...body, unknownTags: [] }),
      undefined,
      "Java's body.unknownTags",
    ],
    [
      "reads null as empty",
      (body) => body,
      (body) => ({ ...body, groupInstanceId: body.groupInstanceId ?? "" }),
      "our body.groupInstanceId",
    ],
  ])("%s", async ([, onWrite, onRead, complaint]) => {
    expect((await tryRandomBodies(...broken(onWrite, onRead))).join()).toContain(complaint);
  });

  test("drops a field that it should refuse", async () => {
    const drop = (body) => ({ ...body, groupInstanceId: null });
    expect(await trySingleFields(...broken(drop, undefined, 0))).toEqual([
      expect.stringMatching(/groupInstanceId: we give {"bytes.*Java {"refused":"version"}/),
    ]);
  });
});
