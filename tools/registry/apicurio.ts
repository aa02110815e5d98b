// A real schema registry for tests and benchmarks: Apicurio, through its Confluent-compatible API.

import { spawn } from "node:child_process";
import { readdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cachedFolder } from "../kafka/cache.ts";
import { ensureArtifacts } from "../kafka/jars.ts";
import { quickStartFlags } from "../kafka/jvm-flags.ts";
import { temporaryFolder, tether } from "../kafka/leftovers.ts";
import { PortLease } from "../kafka/ports.ts";
import { outputOf } from "../kafka/program-output.ts";
import { ServerProcess } from "../kafka/server-process.ts";

const version = "2.3.1.Final";

export interface RunningRegistry extends AsyncDisposable {
  /** The base of Confluent's API. */
  url: string;
  /** The base of Apicurio's own, which its Java serializers use. */
  ownUrl: string;
  stop(): Promise<void>;
}

/** The server's jar, fetched on first use. */
export function ensureApicurio(signal?: AbortSignal): Promise<string> {
  async function unpack(folder: string): Promise<void> {
    const artifact = `io.apicurio:apicurio-registry-app:${version}:tar.gz:all`;
    const downloads = await ensureArtifacts(`Apicurio Registry ${version}`, [artifact], signal);
    const archive = join(downloads, (await readdir(downloads))[0]!);
    await outputOf(
      "Unpacking the registry",
      tether(() => spawn("tar", ["xzf", archive, "-C", folder])),
      { signal },
    );
  }
  return cachedFolder(`apicurio-${version}`, unpack, signal).then((folder) =>
    join(folder, `apicurio-registry-app-${version}-runner.jar`),
  );
}

/** The folder of Java's Avro, with serializers that write Confluent's framing. */
export function ensureAvroJars(signal?: AbortSignal): Promise<string> {
  const artifacts = [
    "org.apache.avro:avro:1.12.2",
    "io.apicurio:apicurio-registry-serdes-avro-serde:2.6.13.Final",
  ];
  return ensureArtifacts("Java serializers", artifacts, signal);
}

/** It keeps everything in memory, and needs no Kafka. Pages of any origin may call it. */
export async function startRegistry(
  signal = new AbortController().signal,
): Promise<RunningRegistry> {
  const jar = await ensureApicurio(signal);
  const lease = new PortLease();
  const port = await lease.take();
  const folder = temporaryFolder(join(tmpdir(), "isokafka-registry-"));
  const flags = [
    "-Xmx768m",
    "-Dquarkus.http.host=127.0.0.1",
    `-Dquarkus.http.port=${port}`,
    "-Dquarkus.http.cors.origins=*",
  ];
  const server = new ServerProcess(
    "The schema registry",
    [...quickStartFlags, ...flags, "-jar", jar],
    join(folder.path, "log"),
  );
  const url = `http://127.0.0.1:${port}/apis/ccompat/v6`;
  async function stop(): Promise<void> {
    await server.kill();
    await Promise.all([lease.release(), folder.remove()]);
  }
  const isReady = (): Promise<boolean> =>
    fetch(`${url}/subjects`).then(
      ({ ok }) => ok,
      () => false,
    );
  try {
    await server.waitUntil(isReady, signal);
  } catch (thrown) {
    await stop();
    throw thrown;
  }
  return {
    url,
    ownUrl: `http://127.0.0.1:${port}/apis/registry/v2`,
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
