#!/usr/bin/env node
import process from "node:process";
import { Command } from "commander";
import { libraryVersion } from "#core/base/version.ts";
import { ignore } from "#core/base/waiting.ts";
import { aclsCommand } from "./acls-command.ts";
import { bridgeCommand } from "./bridge-command.ts";
import { clusterCommand } from "./cluster-command.ts";
import { completionCommands } from "./completion-command.ts";
import { commandFirst } from "./connection/leading-flags.ts";
import { consoleCommand } from "./console-command.ts";
import { describeFailure, describeMisuse } from "./failure.ts";
import { groupsCommand } from "./groups-command.ts";
import { complain, OutputClosed, silenceNotes } from "./output.ts";
import { produceCommand } from "./produce-command.ts";
import { profilesCommand } from "./profiles-command.ts";
import { applyProfile } from "./profiles/apply-profile.ts";
import { tableCommand } from "./table-command.ts";
import { tailCommand } from "./tail-command.ts";
import { topicsCommand } from "./topics-command.ts";

const program = new Command("isokafka")
  .description("Apache Kafka from the command line")
  .version(libraryVersion)
  .addHelpText(
    "after",
    `
Examples:
  export ISOKAFKA_BROKERS=localhost:9092
  isokafka topics create greetings
  echo hello | isokafka produce greetings
  isokafka tail greetings --from earliest
  isokafka groups --config client.properties`,
  );
program.addCommand(tailCommand());
program.addCommand(tableCommand());
program.addCommand(produceCommand());
program.addCommand(topicsCommand());
program.addCommand(groupsCommand());
program.addCommand(aclsCommand());
program.addCommand(clusterCommand());
program.addCommand(bridgeCommand());
program.addCommand(consoleCommand());
program.addCommand(profilesCommand());
completionCommands(program);
program.hook("preAction", (_, command) => {
  if (command.optsWithGlobals().quiet) silenceNotes();
  applyProfile(command);
});

function reportMisuseOnOneLine(command: Command): void {
  command.configureOutput({ outputError: (complaint) => complain(describeMisuse(complaint)) });
  command.commands.forEach(reportMisuseOnOneLine);
}
reportMisuseOnOneLine(program);

// A failed write reaches the command that made it. Unheard, it would also crash the process.
process.stdout.on("error", ignore);
process.stderr.on("error", ignore);

program
  .parseAsync(commandFirst(process.argv.slice(2)), { from: "user" })
  .catch((thrown: unknown) => {
    if (thrown instanceof OutputClosed) return;
    complain(describeFailure(thrown));
    process.exitCode = 1;
  });
