import { existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { quote } from "#core/base/describe.ts";
import { isObject, suggest } from "#core/base/options.ts";
import { readSmallFile } from "../connection/small-files.ts";

/** The values of connection flags, by their names in camel case. */
export type Profile = Record<string, unknown>;

export interface Profiles {
  byName: Map<string, Profile>;
  /** Used when nothing else names a cluster. */
  defaultName: string | undefined;
}

const formatVersion = 1;

export function profilesPath(): string {
  const { XDG_CONFIG_HOME, APPDATA } = process.env;
  return join(
    XDG_CONFIG_HOME || APPDATA || join(homedir(), ".config"),
    "isokafka",
    "profiles.json",
  );
}

export function readProfiles(): Profiles {
  const path = profilesPath();
  if (!existsSync(path)) return { byName: new Map(), defaultName: undefined };
  const text = new TextDecoder().decode(readSmallFile(path, "the profiles in"));
  let stored: unknown;
  try {
    stored = JSON.parse(text);
  } catch {
    // The parser's message would quote the file, which may hold passwords.
    throw new Error(`${quote(path)} is not valid JSON. Mend it, or delete it to start again.`);
  }
  const { version, profiles, default: name } = isObject(stored) ? stored : ({} as Profile);
  if (version !== formatVersion || !isObject(profiles) || !Object.values(profiles).every(isObject))
    throw new Error(
      `${quote(path)} does not hold profiles of version ${formatVersion}. A newer isokafka may have written it.`,
    );
  const byName = new Map(Object.entries(profiles as Record<string, Profile>));
  return { byName, defaultName: typeof name === "string" ? name : undefined };
}

/** Replaces the file in one step, so that a failure leaves the old one whole. */
export function writeProfiles({ byName, defaultName }: Profiles): void {
  const path = profilesPath();
  const stored = {
    version: formatVersion,
    default: defaultName,
    profiles: Object.fromEntries(byName),
  };
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(draft, `${JSON.stringify(stored, null, 2)}\n`, { mode: 0o600, flush: true });
  renameSync(draft, path);
}

export function profileNamed({ byName }: Profiles, name: string): Profile {
  const profile = byName.get(name);
  if (profile) return profile;
  const hint = suggest(name, [...byName.keys()]) || " `isokafka profiles` lists them.";
  throw new Error(`There is no profile ${quote(name)}.${hint}`);
}
