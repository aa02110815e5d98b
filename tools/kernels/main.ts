import { mkdir, writeFile } from "node:fs/promises";
import { generatedFileOf, generateModule, kernelTargets } from "./compile.ts";

for (const target of kernelTargets) {
  const file = generatedFileOf(target);
  await mkdir(new URL(".", file), { recursive: true });
  await writeFile(file, await generateModule(target));
}
