#!/usr/bin/env node
import process from "node:process";
import { Command } from "commander";
import { libraryVersion } from "#core/base/version.ts";
import { ignore } from "#core/base/waiting.ts";
import { bridgeCommand } from "./bridge-command.ts";
import { clusterCommand } from "./cluster-command.ts";
import { consoleCommand } from "./console-command.ts";
import { describeFailure, describeMisuse } from "./failure.ts";
import { groupsCommand } from "./groups-command.ts";
import { note, OutputClosed } from "./output.ts";
import { produceCommand } from "./produce-command.ts";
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
program.addCommand(clusterCommand());
program.addCommand(bridgeCommand());
program.addCommand(consoleCommand());

function reportMisuseOnOneLine(command: Command): void {
  command.configureOutput({ outputError: (complaint) => note(describeMisuse(complaint)) });
  command.commands.forEach(reportMisuseOnOneLine);
}
reportMisuseOnOneLine(program);

// A failed write reaches the command that made it. Unheard, it would also crash the process.
process.stdout.on("error", ignore);
process.stderr.on("error", ignore);

program.parseAsync().catch((thrown: unknown) => {
  if (thrown instanceof OutputClosed) return;
  note(describeFailure(thrown));
  process.exitCode = 1;
});
