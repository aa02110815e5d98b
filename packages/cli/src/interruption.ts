import process from "node:process";

/** Aborts on Ctrl-C or SIGTERM, so that a command can end in good order. A second one kills it. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  const signals = ["SIGINT", "SIGTERM"] as const;
  const interrupt = (): void => {
    for (const name of signals) process.off(name, interrupt);
    controller.abort();
  };
  for (const name of signals) process.on(name, interrupt);
  return controller.signal;
}
