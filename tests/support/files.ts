import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { checkout } from "./child.ts";

export async function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
  }
}

/** The code blocks of a page of the manual that name their file in a first comment, by that name. */
export async function filesInManual(page) {
  const text = await readFile(join(checkout, page), "utf8");
  const blocks = text.matchAll(/^```\w+\n((?:\/\/|<!--) (\S+\.\w+)(?: -->)?\n.*?)^```/gms);
  return Object.fromEntries(Array.from(blocks, ([, code, name]) => [name, code]));
}
