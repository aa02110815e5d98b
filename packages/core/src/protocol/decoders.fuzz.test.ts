import fc from "fast-check";
import { expect, test } from "vitest";
import * as protocol from "../protocol-entry.ts";
import { asRefusal, damaged, edits } from "./damage.fixture.ts";
import { FrameSplitter } from "./frame-splitter.ts";
import { inventBody } from "./invented-messages.fixture.ts";

const { apis, decodeMessage, decodeRequest, decodeResponse } = protocol;
const { encodeMessage, encodeRequest, encodeResponse } = protocol;

const settings = {
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
  seed: Number(process.env.FUZZ_SEED ?? 1),
};
// The number of runs bounds these tests.
const unhurried = { timeout: 0 };

const choices = fc.array(fc.noBias(fc.nat(255)), { minLength: 5, maxLength: 40 });
const messages = Object.values(protocol).filter(
  (each) => typeof each === "object" && "read" in each,
);
const versionOf = ({ minVersion, maxVersion }, pick) =>
  minVersion + (pick % (maxVersion - minVersion + 1));

function attempt(action) {
  try {
    return action();
  } catch (thrown) {
    return asRefusal(thrown);
  }
}

function split(chunks, maxBytes) {
  const frames = [];
  const splitter = new FrameSplitter(maxBytes, (frame) => frames.push(frame));
  const survived = attempt(() => chunks.every((chunk) => splitter.push(chunk) === undefined));
  return { frames, survived };
}

test("a damaged stream gives the same frames or refusal wherever it is cut", unhurried, () => {
  const payloads = fc.array(fc.uint8Array({ maxLength: 200 }));
  const property = fc.property(
    payloads,
    edits,
    fc.integer({ min: 1, max: 9 }),
    (list, changes, size) => {
      const sound = Uint8Array.from(
        list.flatMap((payload) => [0, 0, 0, payload.length, ...payload]),
      );
      const chunksOf = (stream) =>
        Array.from({ length: Math.ceil(stream.length / size) }, (_, index) =>
          stream.subarray(index * size, (index + 1) * size),
        );
      expect(split(chunksOf(sound), 200)).toEqual({ frames: list, survived: true });
      const stream = damaged(sound, changes);
      const whole = split([stream], 200);
      expect(split(chunksOf(stream), 200)).toEqual(whole);
      return whole.frames.every((frame) => frame.length <= 200);
    },
  );
  fc.assert(property, settings);
});

test("damaged requests and replies give a value or a refusal", unhurried, () => {
  const stable = apis.filter(({ api }) => api.maxVersion >= api.minVersion);
  const entries = fc.noBias(fc.constantFrom(...stable));
  const property = fc.property(
    entries,
    fc.nat(99),
    choices,
    edits,
    (entry, pick, values, changes) => {
      const { api, request, response } = entry;
      const version = versionOf(api, pick);
      const header = { version, correlationId: 1, clientId: "fuzz" };
      const asked = encodeRequest(api, header, inventBody(request, version, values));
      const answered = encodeResponse(api, header, inventBody(response, version, values));
      attempt(() => decodeRequest(damaged(asked.subarray(4), changes)));
      attempt(() => decodeResponse(api, version, damaged(answered.subarray(4), changes)));
    },
  );
  fc.assert(property, { ...settings, numRuns: settings.numRuns * 10 });
});

test("every message decoder answers damage with a value or a refusal", unhurried, () => {
  const outcomes = new Set();
  for (const message of messages) {
    const property = fc.property(fc.nat(99), choices, edits, (pick, values, changes) => {
      const version = versionOf(message, pick);
      const bytes = encodeMessage(message, inventBody(message, version, values), version);
      const again = encodeMessage(message, decodeMessage(message, bytes, version), version);
      const outcome = attempt(() => decodeMessage(message, damaged(bytes, changes), version));
      outcomes.add(outcome === undefined ? "refusal" : "value");
      return Buffer.compare(again, bytes) === 0;
    });
    const numRuns = Math.ceil(settings.numRuns / 2);
    expect(() => fc.assert(property, { ...settings, numRuns }), `${message.name}`).not.toThrow();
  }
  expect(outcomes).toEqual(new Set(["refusal", "value"]));
});
