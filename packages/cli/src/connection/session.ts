import process from "node:process";
import type { Command } from "commander";
import { ignore } from "#core/base/waiting.ts";
import type { Client } from "#core/client/client.ts";
import { createClient } from "#node/node-client.ts";
import { RegistryContext } from "#registry/registry-context.ts";
import { describeFailure } from "../failure.ts";
import { note } from "../output.ts";
import { toRegistryOptions } from "../schemas/registry-flags.ts";
import { readSettings, type Settings } from "./settings.ts";
import type { Tuning } from "./tuning-properties.ts";

export interface Session {
  client: Client;
  properties: Tuning;
  /** With `isTyped`, a flag named it, and not only the environment or a properties file. */
  registry: { context: RegistryContext; isTyped: boolean } | undefined;
}

const firstTokenMs = 10_000;
const silenceMs = 1200;
const closeAfterFailureMs = 5000;

/** Runs `task` with the client that a command's flags, file and environment describe. */
export async function withSession(
  command: Command,
  task: (session: Session) => Promise<void>,
): Promise<void> {
  const settings = await readSettings(command);
  let hasAnswered = false;
  function onAnswer(): void {
    hasAnswered = true;
    for (const each of settings.notes.splice(0)) note(each);
  }
  await runSession(settings, task, onAnswer).catch((thrown: unknown) => {
    throw hasAnswered ? thrown : settings.explain(thrown);
  });
  onAnswer();
}

async function runSession(
  { options, tuning: properties, registry: chosen }: Settings,
  task: (session: Session) => Promise<void>,
  onAnswer: () => void,
): Promise<void> {
  const client = createClient(options);
  const registry = chosen && {
    context: new RegistryContext(toRegistryOptions(chosen, client)),
    isTyped: chosen.isTyped,
  };
  // A port that stays silent may only be slow, so the command goes on waiting.
  const silence = setTimeout(() => {
    if (process.stderr.isTTY) note("The cluster has not answered yet. Check its address and port.");
  }, silenceMs).unref();
  client.on("connect", () => clearTimeout(silence));
  // A listener that wants a login still answers the request for its versions.
  const stopListening = client.on("request", ({ api }) => {
    if (/^(ApiVersions|Sasl)/.test(api)) return;
    stopListening();
    onAnswer();
  });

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
