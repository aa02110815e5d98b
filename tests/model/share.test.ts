import { expect, it } from "vitest";
import { explore, exploreTimeoutMs } from "./explore.ts";
import { programs } from "./share/programs.ts";
import { runProgram } from "./share/run-program.ts";

it(
  "random programs on a share group lose no job, repeat none, and use no delivery unseen",
  { timeout: exploreTimeoutMs },
  async ({ annotate }) => {
    const count = await explore(programs, runProgram, { count: 14, sideBySide: 14 });
    await annotate(`${count} programs`);
    expect(count).toBeGreaterThan(0);
  },
);
