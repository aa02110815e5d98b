import process from "node:process";
import { logLevel } from "./constants.ts";
import type { logCreator, LogEntry, Logger } from "./types/config.ts";

const toConsole: logCreator =
  () =>
  ({ namespace, label, log }: LogEntry) => {
    const message = namespace ? `[${namespace}] ${log.message}` : log.message;
    const line = JSON.stringify({ level: label, ...log, message });
    const method = ({ ERROR: "error", WARN: "warn", INFO: "info" } as const)[label] ?? "log";
    console[method](line);
  };

function levelFromEnvironment(): logLevel | undefined {
  const name = process.env.KAFKAJS_LOG_LEVEL?.toUpperCase() ?? "";
  return Object.hasOwn(logLevel, name) ? logLevel[name as keyof typeof logLevel] : undefined;
}

export function createLogger(given?: logLevel, creator?: logCreator): Logger {
  const first = levelFromEnvironment() ?? given ?? logLevel.INFO;
  const write = (creator ?? toConsole)(first);

  /** Until it is given a level of its own, it follows the logger that it came from. */
  function loggerFor(namespace: string, inherited: () => logLevel): Logger {
    let own: logLevel | undefined;
    const levelNow = (): logLevel => own ?? inherited();
    const at =
      (label: keyof typeof logLevel) =>
      (message: string, extra: object = {}): void => {
        const level = logLevel[label];
        if (level > levelNow()) return;
        const log = { timestamp: new Date().toISOString(), logger: "kafkajs", message, ...extra };
        write({ namespace, level, label, log });
      };
    return {
      info: at("INFO"),
      error: at("ERROR"),
      warn: at("WARN"),
      debug: at("DEBUG"),
      namespace: (name, level) =>
        loggerFor(name, () => levelFromEnvironment() ?? level ?? levelNow()),
      setLogLevel: (level) => void (own = level),
    };
  }
  return loggerFor("", () => first);
}
