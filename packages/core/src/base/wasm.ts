// Declared here, not in host.d.ts, because this file is also checked against Node's types, which
// lack it. No other file may assume that it exists.
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { exports: unknown };
};

/** What every module built from tools/kernels exports besides its functions. */
export interface Kernel {
  memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
}

/**
 * Starts a module that is small enough to compile synchronously, even on a page's main thread.
 * Gives `undefined` where WebAssembly is missing, lacks SIMD, has no address space left or is
 * refused by a content security policy; the caller then does the same work in TypeScript.
 */
export function startKernel<Exports extends Kernel>(base64: string): Exports | undefined {
  try {
    const binary = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    return new WebAssembly.Instance(new WebAssembly.Module(binary)).exports as Exports;
  } catch {
    return undefined;
  }
}

export function isWebAssemblyAllowed(): boolean {
  const emptyModule = "AGFzbQEAAAA=";
  return startKernel(emptyModule) !== undefined;
}
