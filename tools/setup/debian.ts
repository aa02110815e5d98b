import { findProgram } from "./find-program.ts";
import { messageOf } from "./interruption.mjs";
import { runStep } from "./programs.mjs";

let listsAreFresh = false;
/** apt does one thing at a time, so callers take turns. */
let lastTurn: Promise<unknown> = Promise.resolve();

/** Installs system packages if we are root where there is apt, or else says why it did not. */
export function installDebianPackages(
  names: readonly string[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const turn = lastTurn.then(() => install(names, signal));
  lastTurn = Promise.allSettled([turn]);
  return turn;
}

async function install(names: readonly string[], signal: AbortSignal): Promise<string | undefined> {
  signal.throwIfAborted();
  if (!findProgram("apt-get")) return "There is no apt-get here to install from.";
  if (process.getuid?.() !== 0) {
    return `System packages are installed only for root: "apt-get install ${names.join(" ")}".`;
  }
  const apt = (title: string, args: readonly string[]) =>
    runStep(title, "apt-get", ["--quiet", "--option=DPkg::Lock::Timeout=120", ...args], {
      signal,
      // The last two ask both kinds of init system not to start a service that a dependency brings.
      env: { DEBIAN_FRONTEND: "noninteractive", RUNLEVEL: "1", SYSTEMD_OFFLINE: "1" },
      // In a group of its own, dpkg would be killed part-way through unpacking.
      foreground: true,
    });
  try {
    if (!listsAreFresh) {
      listsAreFresh = true;
      // One unreachable source fails the update, though the others may have all that we need.
      await apt("Updating the package lists", ["update"]).catch(() => signal.throwIfAborted());
    }
    const flags = ["--yes", "--no-install-recommends", "--no-remove"];
    await apt(`Installing ${names.join(", ")}`, ["install", ...flags, ...names]);
    return undefined;
  } catch (error) {
    signal.throwIfAborted();
    return messageOf(error);
  }
}
