// Both builds of the codecs that have two, each pinned so that it cannot fall back to the other.

import { lz4Kernel } from "./generated/lz4-kernel.ts";
import { snappyKernel } from "./generated/snappy-kernel.ts";
import { createLz4Fallback } from "./lz4/lz4-block.ts";
import { createLz4 } from "./lz4/lz4.ts";
import { createSnappyFallback } from "./snappy/snappy-block.ts";
import { createSnappy } from "./snappy/snappy.ts";
import {
  createKernelWorkspace,
  createPlainWorkspace,
  type Workspace,
  type WorkspaceLender,
} from "./workspace.ts";

function lenderOf(workspace: Workspace | undefined): WorkspaceLender {
  if (workspace === undefined) throw new Error("The kernel did not start.");
  return (work) => work(workspace);
}

export const inWebAssembly = {
  build: "WebAssembly",
  lz4: createLz4(lenderOf(createKernelWorkspace(lz4Kernel))),
  snappy: createSnappy(lenderOf(createKernelWorkspace(snappyKernel))),
};

export const inTypeScript = {
  build: "TypeScript",
  lz4: createLz4(lenderOf(createPlainWorkspace(createLz4Fallback))),
  snappy: createSnappy(lenderOf(createPlainWorkspace(createSnappyFallback))),
};

export const builds = [inWebAssembly, inTypeScript];
