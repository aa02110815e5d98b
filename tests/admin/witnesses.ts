// Kafka's own tools, as a second opinion and as members of groups.

import { onTestFinished } from "vitest";
import { runTool, spawnTool } from "../../tools/kafka/java.ts";

/** Runs a tool against a cluster. `args` is split at spaces. */
export const askKafka = (brokers, tool, args) =>
  runTool(tool, ["--bootstrap-server", brokers.join(), ...args.split(" ")]);

/** The rows of a table that a tool printed, each by its columns' headings. */
export function rowsOf(output, firstHeading) {
  const lines = output.split("\n").map((line) => line.trim().split(/\s+/));
  const start = lines.findIndex(([first]) => first === firstHeading);
  if (start < 0) throw new Error(`No table in: ${output}`);
  return lines
    .slice(start + 1)
    .filter(([first]) => first !== "")
    .map((cells) => Object.fromEntries(lines[start].map((heading, at) => [heading, cells[at]])));
}

/** A Java consumer that reads `topic` until it is stopped. It leaves its group in good order. */
export async function javaMember(brokers, type, group, topic) {
  const common = ["--bootstrap-server", brokers.join(), "--group", group, "--topic", topic];
  const settings = [`client.id=java-${type}`];
  if (type !== "share") {
    settings.push(`group.protocol=${type}`, "auto.commit.interval.ms=100");
    common.push("--from-beginning");
  }
  const member = await spawnTool(
    type === "share" ? "consumer.ConsoleShareConsumer" : "consumer.ConsoleConsumer",
    [...common, ...settings.flatMap((setting) => ["--command-property", setting])],
  );
  onTestFinished(() => member.stop());
  return { leave: () => member.stop("SIGTERM") };
}
