// The last step of the build, after the bundles and the declarations have been written.

import { copyFileSync, cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { checkout } from "../setup/checkout.mjs";

const dist = join(checkout, "dist");
const types = join(dist, "types");

// "#core/" and its like resolve through the workspaces, which the published package does not have.
for (const name of readdirSync(types, { recursive: true, encoding: "utf8" })) {
  if (!name.endsWith(".d.ts")) continue;
  const file = join(types, name);
  const toSource = (/** @type {string} */ _, /** @type {string} */ workspace) =>
    `"${relative(dirname(file), join(types, workspace, "src")).replaceAll(sep, "/")}/`;
  writeFileSync(
    file,
    readFileSync(file, "utf8").replaceAll(/"#(core|node|browser|bridge|registry)\//g, toSource),
  );
}

// A scope with types of its own is how TypeScript tells the two module formats apart.
cpSync(types, join(dist, "cjs", "types"), { recursive: true });
writeFileSync(join(dist, "cjs", "package.json"), '{ "type": "commonjs", "sideEffects": false }\n');

// The CommonJS build holds copies of these libraries, which come only as ES modules.
for (const name of ["noble/hashes", "hpcc-js/wasm-zstd"])
  copyFileSync(
    join(checkout, `node_modules/@${name}/LICENSE`),
    join(dist, "cjs", `LICENSE-${name.replace("/", "-")}`),
  );
