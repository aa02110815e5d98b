import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { KafkaError } from "../base/kafka-error.ts";
import { Events } from "./events.ts";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

class Socket {
  fail() {
    return new Error("reset");
  }
}

function warnOfSocket(events) {
  const socket = new Socket();
  events.warn(new KafkaError("CONNECTION_LOST", "Lost.", { cause: socket.fail() }));
  return new WeakRef(socket);
}

test("a recent error does not keep alive what raised it", async () => {
  const events = new Events(undefined, Date.now);
  const socket = warnOfSocket(events);
  await sleep(0);
  collectGarbage();

  expect(socket.deref()).toBeUndefined();
  expect(events.recentErrors[0].error.cause.stack).toContain("Socket.fail");
});
