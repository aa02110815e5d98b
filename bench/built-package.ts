export const packageUrl = new URL("../dist/node.js", import.meta.url).href;

/** The package as users get it, with the types of its source. */
export const isokafka = (await import(packageUrl)) as typeof import("isokafka");
