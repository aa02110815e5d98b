// Writes the second package, which stands in for kafkajs under libraries that import it by name.

import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkout } from "../setup/checkout.mjs";

const folder = join(checkout, "dist-kafkajs");
const { version, license, engines } = JSON.parse(
  readFileSync(join(checkout, "package.json"), "utf8"),
);

const manifest = {
  name: "isokafka-kafkajs",
  // That of the API which it offers. OpenTelemetry instruments nothing outside kafkajs's own range.
  version: "2.2.4",
  description: "kafkajs's API on isokafka, to install under the name kafkajs",
  license,
  main: "index.js",
  types: "types/index.d.ts",
  // Any later release keeps this entry point, so the package need not be published again.
  dependencies: { isokafka: `>=${version}` },
  engines,
};

const files = {
  "package.json": `${JSON.stringify(manifest, null, 2)}\n`,
  "index.js": 'module.exports = require("isokafka/kafkajs");\n',
  // Some programs import their types from "kafkajs/types".
  "types/index.d.ts": 'export * from "isokafka/kafkajs";\n',
  "README.md":
    "# isokafka-kafkajs\n\nInstall it with `npm install kafkajs@npm:isokafka-kafkajs`, and whatever imports `kafkajs` runs on isokafka.\n" +
    'See "Coming from kafkajs" in the manual of the `isokafka` package.\n',
};

rmSync(folder, { recursive: true, force: true });
for (const [name, text] of Object.entries(files)) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}
copyFileSync(join(checkout, "LICENSE"), join(folder, "LICENSE"));
