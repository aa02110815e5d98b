import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";

export interface KernelTarget {
  /** Of the source under assembly/, and of the generated file. */
  name: string;
  /** The folder of core that uses the kernel. */
  folder: string;
  /** How many 64 KiB pages of memory it starts with. */
  pages: number;
}

export const kernelTargets: KernelTarget[] = [
  { name: "crc32c", folder: "records", pages: 2 },
  { name: "lz4", folder: "compression", pages: 1 },
  { name: "snappy", folder: "compression", pages: 1 },
];

export function generatedFileOf({ name, folder }: KernelTarget): URL {
  return new URL(`../../packages/core/src/${folder}/generated/${name}-kernel.ts`, import.meta.url);
}

/** The text of the TypeScript module that carries the compiled kernel. */
export async function generateModule(target: KernelTarget): Promise<string> {
  const base64 = Buffer.from(await compile(target)).toString("base64");
  return [
    `// Generated from tools/kernels/assembly/${target.name}.ts by \`npm run kernels\`. Do not edit.`,
    "",
    // The annotation keeps the text out of the published declarations.
    `export const ${target.name}Kernel: string =`,
    `  "${base64}";`,
    "",
  ].join("\n");
}

async function compile({ name, pages }: KernelTarget): Promise<Uint8Array> {
  const options = {
    baseDir: fileURLToPath(new URL("assembly", import.meta.url)),
    outFile: `${name}.wasm`,
    optimizeLevel: "3",
    shrinkLevel: "0",
    enable: "simd",
    // Kernels lay out their memory themselves and never allocate.
    runtime: "stub",
    initialMemory: String(pages),
  };
  const flags = Object.entries(options).flatMap(([flag, value]) => [`--${flag}`, value]);

  let binary: Uint8Array | undefined;
  const { error } = await asc.main([`${name}.ts`, ...flags], {
    stderr: process.stderr,
    writeFile(_name, contents) {
      if (typeof contents !== "string") binary = contents;
    },
  });
  if (error || !binary) {
    throw new Error(`The ${name} kernel does not compile.`, { cause: error });
  }
  return binary;
}
