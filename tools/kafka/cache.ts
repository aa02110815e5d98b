import { existsSync } from "node:fs";
import { mkdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { temporaryFolder } from "./leftovers.ts";

const abandonedLockMs = 10 * 60_000;

/** Where downloads are kept: outside the checkout, so that every clone shares them. */
function cacheDirectory(): string {
  const { ISOKAFKA_CACHE, LOCALAPPDATA, XDG_CACHE_HOME } = process.env;
  if (ISOKAFKA_CACHE) return resolve(ISOKAFKA_CACHE);
  if (process.platform === "darwin") return join(homedir(), "Library", "Caches", "isokafka");
  if (process.platform === "win32" && LOCALAPPDATA) return join(LOCALAPPDATA, "isokafka");
  return join(XDG_CACHE_HOME || join(homedir(), ".cache"), "isokafka");
}

/**
 * Gives the cached folder of this name, calling `fill` to make it if need be. It appears by one
 * rename, so it is whole if it exists. The lock only spares a second process the same work.
 */
export async function cachedFolder(
  name: string,
  fill: (folder: string) => Promise<void>,
  signal?: AbortSignal,
): Promise<string> {
  const target = join(cacheDirectory(), name);
  const lock = `${target}.lock`;
  while (!existsSync(target)) {
    await mkdir(dirname(target), { recursive: true });
    if (!(await tryLock(lock))) {
      await sleep(200, undefined, { signal });
      continue;
    }
    try {
      if (!existsSync(target)) await fillAndPublish(target, fill);
    } finally {
      await rm(lock, { force: true });
    }
  }
  return target;
}

async function fillAndPublish(target: string, fill: (folder: string) => Promise<void>) {
  const staging = temporaryFolder(`${target}.partial-`);
  try {
    await fill(staging.path);
    await rename(staging.path, target);
  } catch (error) {
    if (!existsSync(target)) throw error;
  } finally {
    await staging.remove();
  }
}

async function tryLock(lock: string): Promise<boolean> {
  try {
    await writeFile(lock, String(process.pid), { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
  if (await isAbandoned(lock)) await rm(lock, { force: true });
  return false;
}

async function isAbandoned(lock: string): Promise<boolean> {
  try {
    const ageMs = Date.now() - (await stat(lock)).mtimeMs;
    const owner = Number(await readFile(lock, "utf8"));
    // An empty lock is one that its owner is writing just now, or died writing.
    if (!owner) return ageMs > 2000;
    process.kill(owner, 0);
    // Process ids are reused, so a living owner is not proof for ever.
    return ageMs > abandonedLockMs;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ENOENT";
  }
}
