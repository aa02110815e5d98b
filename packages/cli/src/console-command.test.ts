import { expect, it } from "vitest";
import { consoleCommand } from "./console-command.ts";

it("refuses a stray comma among group prefixes, which would allow every group", () => {
  const command = consoleCommand()
    .exitOverride()
    .configureOutput({ writeErr() {} });

  expect(() => command.parseOptions(["--group-prefix", "web-,"])).toThrow("No entry may be empty");
});
