import { createAdmin, createProducer, createReader, text } from "isokafka";
import { ApiVersions, Metadata } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { systemClock } from "../../packages/core/src/base/clock.ts";
import { failureOf, take, write } from "../support/kafka.ts";
import { behindProxy } from "../support/proxied.ts";

/** Real time, plus freezes: time jumps, and then every timer that is overdue fires, oldest first. */
function freezingClock() {
  const timers = new Map();
  let frozenMs = 0;
  const now = () => performance.now() + frozenMs;
  function setTimer(callback, delayMs, background) {
    const cancel = () => timers.delete(fire) && cancelReal();
    const fire = () => {
      cancel();
      callback();
    };
    const cancelReal = systemClock.setTimer(fire, delayMs, background);
    timers.set(fire, now() + delayMs);
    return cancel;
  }
  function freeze(durationMs) {
    frozenMs += durationMs;
    for (const [fire, dueAt] of [...timers].sort((left, right) => left[1] - right[1]))
      if (dueAt <= now() && timers.has(fire)) fire();
  }
  return { clock: { ...systemClock, now, setTimer }, freeze };
}

const uses = {
  send: (client, topic) => createProducer(client).send({ topic, value: "b" }),
  read: (client, topic) =>
    take(createReader(client, { topics: topic, from: "earliest", value: text }), 1),
  list: (client) => createAdmin(client).listTopics(),
};

describe.each([
  ["past the connect timeout", ApiVersions, 15_000],
  ["just past the connect timeout", ApiVersions, 10_050],
  ["until its new socket has died", ApiVersions, 8000],
  ["past its first request's timeout", Metadata, 35_000],
])("a process that is frozen %s", (_, api, durationMs) => {
  it("goes on to send, read and administer", async () => {
    for (const use of Object.values(uses)) {
      const { clock, freeze } = freezingClock();
      const { proxy, client, direct, topic, sent } = await behindProxy(
        { clock },
        { partitions: 1 },
      );
      await write(direct, topic, ["a"]);
      const stall = ({ cut }) => {
        freeze(durationMs);
        cut();
      };
      proxy.intercept(api, stall, { times: 1 });

      await use(client, topic);
      expect(sent(api.name).length).toBeGreaterThan(1);
    }
  });
});

it("an address that stays dead after a thaw is still reported early", async () => {
  const { clock, freeze } = freezingClock();
  const { proxy, client } = await behindProxy({ clock, timeouts: { firstContactMs: 100 } });
  proxy.intercept(ApiVersions, ({ cut }) => cut());
  client.on("status", ({ status }) => status === "connecting" && freeze(15_000));

  expect(await failureOf(uses.list(client))).toMatchObject({ code: "CONNECTION_FAILED" });
});
