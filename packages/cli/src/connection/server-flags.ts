// The connection flags of commands that dial the brokers on behalf of clients which are elsewhere.

import type { Command } from "commander";
import type { ClientOptions } from "#node/node-client.ts";
import { chooseRegistry, type RegistryChoice } from "../schemas/registry-flags.ts";
import { toClientOptions } from "./client-options.ts";
import { flagsBySource, withConnectionFlags } from "./flags.ts";
import { readProperties } from "./properties.ts";
import { readTuning } from "./tuning-properties.ts";

const inapplicable = [
  "bridge",
  "bridge-token",
  "proxy",
  "client-id",
  "broker-version",
  "timeout-ms",
];

export function withServerFlags(command: Command): Command {
  withConnectionFlags(command);
  for (const option of command.options) option.hideHelp(inapplicable.includes(option.name()));
  return command;
}

/** The way to the brokers that the command's flags, file and environment describe. */
export async function wayToBrokers(
  command: Command,
): Promise<
  ClientOptions & Required<Pick<ClientOptions, "brokers">> & { registry?: RegistryChoice }
> {
  const { typed, environment } = flagsBySource(command);
  const stray = command.options.find(
    (option) => inapplicable.includes(option.name()) && option.attributeName() in typed,
  );
  if (stray) throw new Error(`${stray.long} does not apply to the ${command.name()}.`);
  if (environment.proxy)
    throw new Error(`The ${command.name()} cannot use a proxy: unset ISOKAFKA_PROXY.`);

  const file = await readProperties(typed.config ?? environment.config, typed.property ?? []);
  const brokers =
    typed.brokers ?? file.text("bootstrap.servers", "metadata.broker.list") ?? environment.brokers;
  if (!brokers) throw new Error("Give --brokers, or set ISOKAFKA_BROKERS.");
  const sources = { typed, file, environment: { ...environment, bridge: undefined } };
  // A file alone must not open a registry to callers.
  const registry = chooseRegistry(command, file);
  return {
    brokers,
    ...toClientOptions(sources, readTuning(file)),
    ...(registry?.isAskedFor && { registry }),
  };
}
