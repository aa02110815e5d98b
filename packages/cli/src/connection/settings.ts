import type { Command } from "commander";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import type { ClientOptions } from "#node/node-client.ts";
import { describeFailure } from "../failure.ts";
import { chooseRegistry, type RegistryChoice } from "../schemas/registry-flags.ts";
import { toClientOptions, type Sources } from "./client-options.ts";
import { flagsBySource } from "./flags.ts";
import { isHarmless, likelyMistakes } from "./likely-mistakes.ts";
import { readProperties } from "./properties.ts";
import { readTuning, type Tuning } from "./tuning-properties.ts";

/** What a command's flags, properties file and environment come to. */
export interface Settings {
  options: ClientOptions;
  tuning: Tuning;
  registry: RegistryChoice | undefined;
  /** For the user to read once the cluster has answered. */
  notes: string[];
  /** Turns a failure to connect into one that names the file, where the file is the likely cause. */
  explain: (thrown: unknown) => unknown;
}

const connectionCodes =
  /^(CONNECTION_|TLS_|PROTOCOL_|AUTHENTICATION_|TIMED_OUT|INVALID_OPTION)|SASL/;

export async function readSettings(
  command: Command,
  { withoutBridge = false } = {},
): Promise<Settings> {
  const { typed, environment } = flagsBySource(command);
  if (withoutBridge) delete environment.bridge;
  const file = await readProperties(typed.config ?? environment.config, typed.property ?? []);
  const sources: Sources = { typed, file, environment, withoutBridge };
  const mistakes = likelyMistakes(
    file,
    Object.keys(typed).some((name) => /^(sasl|tls)/.test(name)),
  );
  const blame = mistakes.map(({ message }) => message).join(" ");

  function explain(thrown: unknown): unknown {
    if (!(thrown instanceof KafkaError) || !connectionCodes.test(thrown.code)) return thrown;
    let cause = describeFailure(thrown);
    if (!typed.brokers && file.text("bootstrap.servers", "metadata.broker.list"))
      cause = cause.replaceAll("--brokers", "bootstrap.servers");
    if (file.entries.length > 0 && !typed.sasl && !typed.tls)
      cause = cause.replace(/--(sasl|tls)(?![\w-])/g, "security.protocol");
    return new Error(blame ? `${blame} ${cause}` : cause, { cause: thrown });
  }

  try {
    const tuning = readTuning(file);
    const options = toClientOptions(sources, tuning);
    const registry = chooseRegistry(command, file);
    const certain = mistakes.filter(({ isInValue }) => !isInValue);
    const unused = file.unused(
      (name) => isHarmless(name) || certain.some((each) => each.name === name),
    );
    const notes = certain.map(({ message }) => message);
    if (unused.length > 0) notes.push(`These properties are not honoured: ${unused.join(", ")}.`);
    return { options, tuning, registry, notes, explain };
  } catch (cause) {
    if (!blame) throw cause;
    // Advice to give a flag would mislead someone who has made a slip in the file.
    throw new Error(/--[a-z]/.test(messageOf(cause)) ? blame : `${blame} ${messageOf(cause)}`, {
      cause,
    });
  }
}
