import type { Command } from "commander";
import { ignore } from "#core/base/waiting.ts";
import type { Client } from "#core/client/client.ts";
import { createClient } from "#node/node-client.ts";
import { RegistryContext } from "#registry/registry-context.ts";
import { describeFailure } from "../failure.ts";
import { note } from "../output.ts";
import { chooseRegistry, toRegistryOptions } from "../schemas/registry-flags.ts";
import { toClientOptions } from "./client-options.ts";
import { flagsBySource } from "./flags.ts";
import { readProperties } from "./properties.ts";
import { readTuning, type Tuning } from "./tuning-properties.ts";

export interface Session {
  client: Client;
  properties: Tuning;
  /** With `isTyped`, a flag named it, and not only the environment or a properties file. */
  registry: { context: RegistryContext; isTyped: boolean } | undefined;
}

const firstTokenMs = 10_000;
const closeAfterFailureMs = 5000;

/** Runs `task` with the client that a command's flags, file and environment describe. */
export async function withSession(
  command: Command,
  task: (session: Session) => Promise<void>,
): Promise<void> {
  const { typed, environment } = flagsBySource(command);
  const file = await readProperties(typed.config ?? environment.config, typed.property ?? []);
  const properties = readTuning(file);
  const options = toClientOptions({ typed, file, environment }, properties);
  const client = createClient(options);
  const chosen = chooseRegistry(command, file);
  const registry = chosen && {
    context: new RegistryContext(toRegistryOptions(chosen, client)),
    isTyped: chosen.isTyped,
  };
  const unused = file.unused();
  if (unused.length > 0) note(`These properties are not honoured: ${unused.join(", ")}.`);

  // The client would take a wrong secret for a passing fault, and retry until its deadline.
  if (options.sasl?.mechanism === "oauthbearer" && typeof options.sasl.token === "function")
    await options.sasl.token({ host: "", port: 0, signal: AbortSignal.timeout(firstTokenMs) });

  client.on("warning", ({ error }) => note(describeFailure(error)));
  try {
    await task({ client, properties, registry });
  } catch (thrown) {
    // Closing still commits what is finished, but the first failure is the one to report.
    await client.close({ signal: AbortSignal.timeout(closeAfterFailureMs) }).catch(ignore);
    throw thrown;
  }
  await client.close();
}
