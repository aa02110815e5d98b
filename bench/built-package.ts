/** The package as users get it, with the types of its source. */
export const isokafka = (await import(
  new URL("../dist/node.js", import.meta.url).href
)) as typeof import("isokafka");
