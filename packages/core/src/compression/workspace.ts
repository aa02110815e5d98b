import { type Kernel, startKernel } from "../base/wasm.ts";
import { outOfMemory } from "./errors.ts";
import { Memory, maxKeptBytes, spareBytes } from "./memory.ts";

/** The first address that is free for data. The compressors' hash table lies below it. */
export const dataStart = 0x8000;

/** The most that `compressBlock` takes, since its hash table holds 16-bit positions. */
export const maxBlockInput = 0x10000;

/** What `decompressBlock` returns for a block that is malformed or does not fit its output. */
export const damaged = 0;

/** One block format. Arguments are addresses, and each function returns where its output ends. */
export interface BlockKernel {
  compressBlock: (input: number, inputEnd: number, output: number) => number;
  /** Matches may reach back as far as `history`. */
  decompressBlock: (
    input: number,
    inputEnd: number,
    history: number,
    output: number,
    outputEnd: number,
  ) => number;
}

/** A block format and the memory it works in, so that framing is written once for both builds. */
export interface Workspace extends BlockKernel {
  /** All of the memory, grown to at least `size`. Valid until the next call, and reused. */
  reserve(size: number): Uint8Array;
}

/** Lends a workspace to `work`, which must copy out whatever it returns. */
export type WorkspaceLender = (work: (workspace: Workspace) => Uint8Array) => Uint8Array;

const pageSize = 0x10000;

/** Uses the WebAssembly `kernel` where the host allows it, and `fallback` elsewhere. */
export function createLender(
  kernel: string,
  fallback: (memory: Memory) => BlockKernel,
): WorkspaceLender {
  let workspace: Workspace | undefined;
  let isRefused = false;

  return (work) => {
    // Each refusal by a content security policy is reported, so one is enough.
    if (!isRefused) workspace ??= createKernelWorkspace(kernel);
    if (workspace === undefined) {
      isRefused = true;
      workspace = createPlainWorkspace(fallback);
    }
    try {
      return work(workspace);
    } finally {
      // WebAssembly memory cannot shrink. The only way to return it is to drop its instance.
      if (workspace.reserve(0).length > maxKeptBytes) workspace = undefined;
    }
  };
}

export function createKernelWorkspace(base64: string): Workspace | undefined {
  const kernel = startKernel<Kernel & BlockKernel>(base64);
  if (kernel === undefined) return undefined;
  const { memory, compressBlock, decompressBlock } = kernel;
  let bytes = new Uint8Array(memory.buffer);

  function reserve(size: number): Uint8Array {
    if (size + spareBytes <= bytes.length) return bytes;
    const capacity = Memory.capacityFor(size, bytes.length);
    try {
      memory.grow(Math.ceil((capacity - bytes.length) / pageSize));
    } catch (cause) {
      throw outOfMemory(size, cause);
    }
    bytes = new Uint8Array(memory.buffer);
    return bytes;
  }
  return { reserve, compressBlock, decompressBlock };
}

export function createPlainWorkspace(createKernel: (memory: Memory) => BlockKernel): Workspace {
  const memory = new Memory();
  return { ...createKernel(memory), reserve: (size) => memory.reserve(size) };
}
