// The connection flags of commands that dial the brokers on behalf of clients which are elsewhere.

import type { Command } from "commander";
import type { ClientOptions } from "#node/node-client.ts";
import type { RegistryChoice } from "../schemas/registry-flags.ts";
import { flagsBySource, withConnectionFlags } from "./flags.ts";
import { readSettings, type Settings } from "./settings.ts";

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
  for (const option of command.options) if (inapplicable.includes(option.name())) option.hideHelp();
  return command;
}

/** The way to the brokers that the command's flags, file and environment describe. */
export async function wayToBrokers(
  command: Command,
  { takesFiledRegistry = false } = {},
): Promise<
  ClientOptions &
    Required<Pick<ClientOptions, "brokers">> &
    Pick<Settings, "explain"> & { registry?: RegistryChoice }
> {
  const { typed, environment } = flagsBySource(command);
  const stray = command.options.find(
    (option) => inapplicable.includes(option.name()) && option.attributeName() in typed,
  );
  if (stray) throw new Error(`${stray.long} does not apply to the ${command.name()}.`);
  if (environment.proxy)
    throw new Error(`The ${command.name()} cannot use a proxy: unset ISOKAFKA_PROXY.`);

  const { options, registry, explain } = await readSettings(command, { withoutBridge: true });
  // A file alone must not open a registry to a bridge's callers.
  return {
    ...options,
    brokers: options.brokers!,
    explain,
    ...((takesFiledRegistry || registry?.isAskedFor) && { registry }),
  };
}
