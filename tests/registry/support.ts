import { createRequire } from "node:module";
import { join } from "node:path";
import { createRegistry } from "isokafka/registry";
import { createTestRegistry } from "isokafka/testing";
import { afterAll, beforeAll } from "vitest";
import { spawnJava } from "../../tools/kafka/java.ts";
import { ensureAvroJars, startRegistry } from "../../tools/registry/apicurio.ts";
import { ensureFramework } from "../../tools/setup/frameworks.ts";

export const outsideFolder = await ensureFramework("schemas");

/** A witness or a schema library, none of which the checkout installs. */
export const outside = createRequire(join(outsideFolder, "any.js"));

export const asValue = (topic = "t") => ({ topic, field: "value" });
export const hexOf = (bytes) => Buffer.from(bytes).toString("hex");
export const fromHex = (hex) => new Uint8Array(Buffer.from(hex.replaceAll(" ", ""), "hex"));

/** An in-memory registry, a client of it, and the requests that have passed between them. */
export function inMemory(options = {}) {
  const server = createTestRegistry({ compatibility: "NONE" });
  const requests = [];
  const fetch = (url, init) => {
    requests.push(`${init.method} ${url.slice(server.options.url.length)}`);
    return server.options.fetch(url, init);
  };
  const settings = { ...server.options, fetch };
  return { server, requests, settings, registry: createRegistry({ ...settings, ...options }) };
}

/** Apicurio, for one file. */
export function useRealRegistry() {
  const real = {};
  beforeAll(async () => void Object.assign(real, await startRegistry()));
  afterAll(() => real.stop?.());
  return real;
}

/** Gives a function that puts one question to Java's Avro. */
export function useAvroJudge() {
  let java;
  beforeAll(async () => {
    java = await spawnJava(new URL("AvroJudge.java", import.meta.url), [], {
      jars: await ensureAvroJars(),
    });
  });
  afterAll(() => java?.stop());
  return async (...words) => {
    java.stdin.write(`${words.join("\t")}\n`);
    const { value } = await java.lines.next();
    if (value === undefined) throw new Error(java.stderr());
    return value;
  };
}

export const recordOf = (name, fields, more = {}) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([field, type]) =>
    type?.of ? { name: field, ...type, type: type.of, of: undefined } : { name: field, type },
  ),
  ...more,
});
