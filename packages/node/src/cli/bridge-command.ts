import { once } from "node:events";
import process from "node:process";
import { Command, InvalidArgumentError, Option } from "commander";

interface BridgeFlags {
  brokers: string;
  port: number;
  bind: string;
  allow?: string[];
  origin?: string[];
  allowHost?: string[];
  token?: string;
}

const collect = (value: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...value.split(",").map((each) => each.trim()),
];

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 0xffff)
    throw new InvalidArgumentError("A port is 0 to 65535.");
  return Number(text);
}

export function bridgeCommand(): Command {
  return new Command("bridge")
    .description("let pages reach Kafka over WebSocket")
    .addOption(
      new Option("-b, --brokers <host:port,...>", "the cluster's seed brokers")
        .env("ISOKAFKA_BROKERS")
        .makeOptionMandatory(),
    )
    .option("-p, --port <port>", "the port to listen on; 0 picks a free one", parsePort, 8080)
    .option("--bind <address>", "the address to listen on", "127.0.0.1")
    .option("--origin <origin>", "let pages of this origin connect (repeatable)", collect)
    .option("--allow-host <name>", "a name by which callers reach the bridge (repeatable)", collect)
    .option(
      "--allow <host:port>",
      "a broker to dial besides those the cluster lists (repeatable)",
      collect,
    )
    .addOption(
      new Option("--token <secret>", "what callers must give; required beyond loopback").env(
        "ISOKAFKA_BRIDGE_TOKEN",
      ),
    )
    .addHelpText(
      "after",
      `
Examples:
  isokafka bridge --brokers localhost:9092 --port 8080
  ISOKAFKA_BRIDGE_TOKEN=secret isokafka bridge -b kafka:9092 --origin https://app.example.com`,
    )
    .action(run);
}

async function run({ origin, allowHost, ...flags }: BridgeFlags): Promise<void> {
  const { startBridge } = await import("../bridge/start-bridge.ts");
  const stopped = Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
  const logger = { warn: (line: string) => console.error(line) };
  const bridge = await startBridge({ ...flags, origins: origin, hosts: allowHost, logger });
  console.log(`The bridge is listening on ${bridge.url}`);
  await stopped;
  await bridge.close();
}
