import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { generate, outputFolder } from "./generate.ts";

const files = await generate();
await mkdir(outputFolder, { recursive: true });
for (const name of await readdir(outputFolder)) {
  if (!files.has(name)) await rm(join(outputFolder, name), { recursive: true });
}
for (const [name, text] of files) await writeFile(join(outputFolder, name), text);
console.log(`Wrote ${files.size} files to ${outputFolder}`);
