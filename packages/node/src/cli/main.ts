#!/usr/bin/env node
import process from "node:process";
import { Command } from "commander";
import { printable } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { libraryVersion } from "#core/base/version.ts";
import { bridgeCommand } from "./bridge-command.ts";

const program = new Command("isokafka")
  .description("Apache Kafka from the command line")
  .version(libraryVersion);
program.addCommand(bridgeCommand());

program.parseAsync().catch((thrown: unknown) => {
  console.error(`isokafka: ${printable(messageOf(thrown), 2000)}`);
  process.exitCode = 1;
});
