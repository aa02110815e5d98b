import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { generate, outputFolder } from "../../tools/codegen/generate.ts";

test("the generated files are exactly what `npm run codegen` writes", async () => {
  const files = await generate();
  expect((await readdir(outputFolder)).sort()).toEqual([...files.keys()].sort());
  const stale = [];
  for (const [name, text] of files) {
    if ((await readFile(join(outputFolder, name), "utf8")) !== text) stale.push(name);
  }
  expect(stale).toEqual([]);
});
