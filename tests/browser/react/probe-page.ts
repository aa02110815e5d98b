import { beforeAll, expect, onTestFinished } from "vitest";
import { bridgeTo } from "../../support/listeners.ts";
import { folderWith, serveFolder } from "../site-support.ts";
import { bundleWith } from "./libraries.ts";

/** Gives a function that opens probes.js, with a bridge of its own. */
export function useProbePage(library, visit) {
  let script;
  beforeAll(async () => {
    script = await bundleWith(library, "probes.js");
  });

  return async function open(bridgeOptions = {}) {
    const bridge = await bridgeTo(bridgeOptions);
    const folder = await folderWith({
      "index.html":
        '<!doctype html><meta charset="utf-8"><div id="root"></div><script src="probes.js"></script>',
      "probes.js": script,
    });
    const page = await visit(`${await serveFolder(folder)}/?bridge=${bridge.url}`);
    // React reports misuse on the console.
    onTestFinished(() =>
      expect(page.seen.consoleErrors.filter((line) => !line.startsWith("WebSocket"))).toEqual([]),
    );

    /** What a component's hook last gave, as plain data. */
    const stateOf = (name) =>
      page.evaluate((each) => {
        const { records, table, error, send: _, ...rest } = latest(each);
        return {
          ...rest,
          ...(records && { values: records.map(({ value }) => value) }),
          ...(table && { rows: Object.fromEntries(table) }),
          error: error?.code,
        };
      }, name);
    const expectState = (name, state) => expect.poll(() => stateOf(name)).toEqual(state);
    return { page, bridge, stateOf, expectState };
  };
}
