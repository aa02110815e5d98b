import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { generatedFileOf, generateModule, kernelTargets } from "./compile.ts";

test.for(kernelTargets)(
  "the committed $name kernel is what its source compiles to",
  { timeout: 120_000 },
  async (target) => {
    const committed = await readFile(generatedFileOf(target), "utf8");
    expect(committed, "Run `npm run kernels`").toBe(await generateModule(target));
  },
);
