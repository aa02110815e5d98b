import { expect, it } from "vitest";
import { run } from "../support/child.ts";
import { readOnlyDoorway } from "./doorway.ts";

it("librdkafka reads what a policy allows, and reports each denial as Kafka's own", async () => {
  const { address, open, secret } = await readOnlyDoorway();
  const kcat = (args, input = "") => run("kcat", ["-b", address, ...args], { input });
  const inGroup = (group) =>
    kcat(["-G", group, "-X", "auto.offset.reset=earliest", "-c", "1", open]);

  expect((await kcat(["-L"])).match(/topic "[^"]+"/g)).toEqual([`topic "${open}"`]);
  expect(await inGroup(open)).toBe(`in ${open}\n`);
  await expect(kcat(["-C", "-e", "-t", secret])).rejects.toThrow("Topic authorization failed");
  await expect(kcat(["-P", "-t", open], "denied\n")).rejects.toThrow("Topic authorization failed");
  await expect(inGroup("billing")).rejects.toThrow("Not authorized by the bridge's policy");
});
