import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { emptyFolder, run } from "../support/child.ts";
import { outsideFolder } from "./support.ts";

/** Compiles files, given by path, with Buf's own compiler. Its descriptors are what generated code holds. */
export async function compileWithBuf(files) {
  await using folder = await emptyFolder();
  for (const [path, text] of Object.entries(files)) {
    await mkdir(dirname(join(folder.path, path)), { recursive: true });
    await writeFile(join(folder.path, path), text);
  }
  const scope = join(outsideFolder, "@bufbuild");
  const build = (await readdir(scope)).find((name) => name.startsWith("buf-"));
  const env = { BUF_CACHE_DIR: join(folder.path, ".cache") };
  await run(
    join(scope, build, "bin", "buf"),
    ["build", "--exclude-source-info", "-o", "set.binpb"],
    { cwd: folder.path, env },
  );
  return createFileRegistry(
    fromBinary(FileDescriptorSetSchema, await readFile(join(folder.path, "set.binpb"))),
  );
}
