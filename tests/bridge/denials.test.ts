import { expect, it } from "vitest";
import { runJava } from "../../tools/kafka/java.ts";
import { readOnlyDoorway } from "./doorway.ts";

it("Java's client reads what a policy allows, and reports each denial as Kafka's own", async () => {
  const { address, open, secret } = await readOnlyDoorway();
  const report = await runJava(new URL("DenialWitness.java", import.meta.url), [
    address,
    open,
    secret,
  ]);

  expect(report.trim().split("\n")).toEqual([
    `classic: in ${open}`,
    `consumer: in ${open}`,
    "other topic: TopicAuthorizationException",
    "other group: GroupAuthorizationException",
    "produce: TopicAuthorizationException",
    "transact: TransactionalIdAuthorizationException",
    `list: [${open}]`,
    "describe: TopicAuthorizationException",
    "delete: TopicAuthorizationException",
    "acls: ClusterAuthorizationException",
  ]);
});
