import { once } from "node:events";
import { Command, InvalidArgumentError } from "commander";
import { refreshMetadata } from "#core/client/diagnostics.ts";
import type { BridgePolicy } from "#bridge/policy/policy-options.ts";
import { createClient } from "#node/node-client.ts";
import { wholeNumber } from "./arguments.ts";
import { wayToBrokers, withServerFlags } from "./connection/server-flags.ts";
import { interruption } from "./interruption.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";

interface ConsoleFlags {
  port?: number;
  readOnly?: boolean;
  topics?: string[];
  groupPrefix?: string[];
}

/** An empty prefix matches every group, so a stray comma must not pass for one. */
function commaSeparated(text: string, earlier: string[] = []): string[] {
  const entries = text.split(",").map((each) => each.trim());
  if (entries.includes("")) throw new InvalidArgumentError("No entry may be empty.");
  return [...earlier, ...entries];
}

export function consoleCommand(): Command {
  const command = new Command("console")
    .description("browse topics, records, groups, schemas, ACLs and brokers in a browser")
    .option(
      "-p, --port <port>",
      "the loopback port to serve on; default: 8080, or any if that is taken",
      wholeNumber(0, 0xffff),
    )
    .option("--read-only", "forbid producing and every other change")
    .option("--topics <patterns>", 'only these topics, where "*" is any text', commaSeparated)
    .option("--group-prefix <prefixes>", "only the groups that start so", commaSeparated)
    .addHelpText(
      "after",
      `
It prints a link with a new token each time. The page never sees the brokers' credentials.

Examples:
  isokafka console --brokers localhost:9092
  isokafka console --config client.properties --read-only --topics 'orders.*'`,
    );
  return withServerFlags(
    withRegistryFlags(command, "decode and write Avro, Protobuf and JSON Schema"),
  ).action(run);
}

/** With no limit there is no policy, and the bridge passes bytes on without reading them. */
function toPolicy({ readOnly, topics, groupPrefix }: ConsoleFlags): BridgePolicy | undefined {
  if (!readOnly && !topics && !groupPrefix) return undefined;
  return {
    readOnly,
    topics,
    groupPrefixes: groupPrefix,
    manageTopics: !readOnly,
    subjects: topics ? undefined : ["*"],
  };
}

async function run(flags: ConsoleFlags, command: Command): Promise<void> {
  const { explain, registry, ...options } = await wayToBrokers(command, {
    takesFiledRegistry: true,
  });
  // A wrong address or password is better heard of here than in the page.
  const client = createClient(options);
  await refreshMetadata(client, [])
    .catch((thrown: unknown) => {
      throw explain(thrown);
    })
    .finally(() => client.close());

  const [{ builtPage }, { startConsole }] = await Promise.all([
    import("./console/built-page.ts"),
    import("./console/start-console.ts"),
  ]);
  if (!builtPage)
    throw new Error("The console's page is only in the built package: run npm start.");

  const stopped = once(interruption(), "abort");
  const running = await startConsole(builtPage, {
    brokers: options.brokers,
    tls: options.tls,
    sasl: options.sasl,
    registry: registry && { url: registry.url, auth: registry.auth },
    port: flags.port,
    policy: toPolicy(flags),
  });
  console.log(`Open ${running.url}\nPress Ctrl-C to stop.`);
  await stopped;
  await running.close();
}
