import { expect, it } from "vitest";
import { Events } from "./events.ts";
import { Status } from "./status.ts";

it.each([
  ["reader", "producer"],
  ["producer", "reader"],
])("is reconnecting when a busy reader and an idle producer are lost, %s first", (...order) => {
  const status = new Status(new Events(undefined, Date.now));
  const users = { reader: {}, producer: {} };
  for (const user of Object.values(users)) status.answered(user);
  for (const name of order) status.lost(users[name], name === "reader");
  expect(status.value).toBe("reconnecting");

  status.answered(users.reader);
  status.lost(users.reader, false);
  expect(status.value).toBe("idle");
});
