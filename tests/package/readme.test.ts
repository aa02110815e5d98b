import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, it } from "vitest";
import { checkout, runScript } from "../support/child.ts";
import { brokers, uniqueName } from "../support/kafka.ts";

it("the README's script runs as it stands, on a cluster that lacks its topic", async () => {
  const readme = await readFile(join(checkout, "README.md"), "utf8");
  const [, script] = /^```ts\n(.*?)^```/ms.exec(readme);
  const here = script.replace("localhost:9092", brokers[0]).replaceAll("orders", uniqueName());

  expect(await runScript(here, { env: { FORCE_COLOR: "0" } })).toBe("0n { total: 42 }\n");
});

it("the README shows the dashboard example's code, which is under 60 lines", async () => {
  const readme = await readFile(join(checkout, "README.md"), "utf8");
  const code = await readFile(join(checkout, "examples/dashboard/dashboard.tsx"), "utf8");

  expect(/^```tsx\n(.*?)^```/ms.exec(readme)[1]).toBe(code);
  expect(code.trimEnd().split("\n").length).toBeLessThan(60);
});
