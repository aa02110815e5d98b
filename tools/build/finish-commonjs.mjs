// Makes dist/cjs a CommonJS scope with types of its own, which is how TypeScript tells the formats apart.

import { cpSync, writeFileSync } from "node:fs";

const dist = new URL("../../dist/", import.meta.url);
const scope = {
  type: "commonjs",
  sideEffects: false,
  imports: { "#core/*.ts": { types: "./types/core/src/*.d.ts" } },
};

cpSync(new URL("types", dist), new URL("cjs/types", dist), { recursive: true });
writeFileSync(new URL("cjs/package.json", dist), `${JSON.stringify(scope, undefined, 2)}\n`);
