// The way into every command of a fresh clone: node tools/setup/run.mjs [--no-build] <script> [...]
// Nothing is imported before the check, so that an old Node gets this message and no syntax error.
const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);

// The gap between the two ranges is Vite's.
if ((major === 20 && minor >= 19) || (major === 22 && minor >= 12) || major > 22) {
  void import("./run-script.mjs").then(({ runScript }) => runScript(process.argv.slice(2)));
} else {
  console.error(
    `This is Node ${process.versions.node}, and isokafka's tools need 20.19 or a later 20, ` +
      "or else 22.12 or later. Install a newer Node and run the command again.",
  );
  process.exitCode = 1;
}
