import type { Command } from "commander";
import type { Admin } from "#core/admin/admin.ts";
import { createAdmin } from "#core/admin/create-admin.ts";
import { quote } from "#core/base/describe.ts";
import { suggest } from "#core/base/options.ts";
import { withSession } from "./connection/session.ts";
import { printJson, printLines } from "./output.ts";

/** Prints `data` under `--json`, and otherwise `lines`. */
export type Report = (data: unknown, lines: string[]) => Promise<void>;

/** The action of a command that asks the admin something and reports the answer. */
export function adminAction<Flags>(
  run: (admin: Admin, names: string[], flags: Flags, report: Report) => Promise<void>,
): (this: Command) => Promise<void> {
  return function () {
    const flags = this.optsWithGlobals();
    const names = [...new Set((this.processedArgs as (string | string[])[]).flat())];
    const report: Report = (data, lines) => (flags.json ? printJson(data) : printLines(lines));
    return withSession(this, ({ client }) =>
      run(createAdmin(client), names, flags as Flags, report),
    );
  };
}

/** Adds `list`, which runs when no subcommand is named, and so also receives a misspelt one. */
export function addListCommand(parent: Command): Command {
  return parent
    .command("list", { isDefault: true })
    .allowExcessArguments()
    .hook("preAction", ({ args: [stray] }) => {
      if (stray === undefined) return;
      const names = parent.commands.map((command) => command.name());
      const hint = suggest(stray, names) || ` It has: ${names.join(", ")}.`;
      throw new Error(`${parent.name()} has no command ${quote(stray)}.${hint}`);
    });
}

export function describeDeletion(name: string, deleted: boolean): string {
  return `${quote(name)} ${deleted ? "is deleted" : "does not exist"}.`;
}
