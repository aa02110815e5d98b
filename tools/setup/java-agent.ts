import { join } from "node:path";
import { ensureArtifacts } from "../kafka/jars.ts";

const version = "2.34.0";

/** The path of OpenTelemetry's Java agent, fetched with Maven on first use. */
export async function ensureJavaAgent(signal?: AbortSignal): Promise<string> {
  const agent = `io.opentelemetry.javaagent:opentelemetry-javaagent:${version}`;
  const folder = await ensureArtifacts("OpenTelemetry agent", [agent], signal);
  return join(folder, `opentelemetry-javaagent-${version}.jar`);
}
