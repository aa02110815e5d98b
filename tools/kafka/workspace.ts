import { writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { formatProperties } from "./broker-properties.ts";
import { commonFlags } from "./jvm-flags.ts";
import { temporaryFolder } from "./leftovers.ts";
import type { Properties } from "./options.ts";
import { PortLease } from "./ports.ts";
import { ServerProcess } from "./server-process.ts";
import type { KafkaVersion } from "./versions.ts";

/** Owns everything that one cluster holds on the machine: its folder, ports and processes. */
export class Workspace {
  readonly version: KafkaVersion;
  readonly ports = new PortLease();
  readonly #folder = temporaryFolder(join(tmpdir(), "isokafka-"));
  readonly #servers: ServerProcess[] = [];
  readonly #lifetime = new AbortController();
  readonly #javaFlags: readonly string[];
  #closed: Promise<void> | undefined;

  constructor(version: KafkaVersion, jars: string) {
    this.version = version;
    // Releases before 1.0 log straight to log4j, and later ones through SLF4J.
    const log4j = this.writeProperties("log4j", {
      "log4j.rootLogger": "INFO, console",
      "log4j.appender.console": "org.apache.log4j.ConsoleAppender",
      "log4j.appender.console.layout": "org.apache.log4j.PatternLayout",
      "log4j.appender.console.layout.ConversionPattern": "%d{ABSOLUTE} %p %c - %m%n",
    });
    this.#javaFlags = [
      ...commonFlags,
      `-Dlog4j.configuration=${pathToFileURL(log4j).href}`,
      "-Dorg.slf4j.simpleLogger.showDateTime=true",
      "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
      // Codecs unpack their native libraries here, and a killed broker does not remove them.
      `-Djava.io.tmpdir=${this.folder}`,
      "-cp",
      join(jars, "*"),
    ];
  }

  get folder(): string {
    return this.#folder.path;
  }

  /** Aborted once the workspace begins to close. */
  get signal(): AbortSignal {
    return this.#lifetime.signal;
  }

  /** Writes `<name>.properties` and gives its path. */
  writeProperties(name: string, properties: Properties): string {
    this.signal.throwIfAborted();
    const path = join(this.folder, `${name}.properties`);
    writeFileSync(path, formatProperties(properties));
    return path;
  }

  /** Starts Java with Kafka on its class path, logging to `<name>.log`. */
  launch(name: string, javaArguments: readonly string[]): ServerProcess {
    this.signal.throwIfAborted();
    const server = new ServerProcess(
      `Kafka ${this.version} (${name})`,
      [...this.#javaFlags, ...javaArguments],
      join(this.folder, `${name}.log`),
    );
    this.#servers.push(server);
    return server;
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#release());
  }

  async #release(): Promise<void> {
    this.#lifetime.abort(new Error("The Kafka cluster has been stopped."));
    // The data is about to be removed, so an orderly shutdown would only cost time.
    await Promise.all(this.#servers.map((server) => server.kill()));
    await Promise.all([this.ports.release(), this.#folder.remove()]);
  }
}
