import type { Command } from "commander";
import { flagsBySource, type ConnectionFlags } from "../connection/flags.ts";
import { profileNamed, readProfiles, type Profile } from "./profile-store.ts";

const namesCluster = ({ brokers, bridge, config, property = [] }: ConnectionFlags): boolean =>
  (brokers ?? bridge ?? config) !== undefined ||
  property.some((line) => /^(bootstrap\.servers|metadata\.broker\.list)=/.test(line));

/** A profile that is not named by a flag gives way to any other cluster, which must not get its login. */
function chooseProfile(typed: ConnectionFlags, environment: ConnectionFlags): Profile | undefined {
  if (typed.profile !== undefined) return profileNamed(readProfiles(), typed.profile);
  if (namesCluster(typed)) return undefined;
  if (environment.profile) return profileNamed(readProfiles(), environment.profile);
  if (namesCluster(environment)) return undefined;
  const profiles = readProfiles();
  return profiles.defaultName === undefined
    ? undefined
    : profileNamed(profiles, profiles.defaultName);
}

/** Gives a command the flags of its profile, where none was typed. */
export function applyProfile(command: Command): void {
  const owner = [command, command.parent].find((each) =>
    each?.options.some(({ long }) => long === "--profile"),
  );
  if (!owner) return;
  const { typed, environment } = flagsBySource(command);
  const profile = { ...chooseProfile(typed, environment) };
  if (typed.brokers ?? typed.bridge) [profile.brokers, profile.bridge] = [undefined, undefined];
  if (typed.property && Array.isArray(profile.property))
    owner.setOptionValueWithSource(
      "property",
      [...(profile.property as string[]), ...typed.property],
      "cli",
    );
  for (const option of owner.options) {
    const name = option.attributeName();
    if (profile[name] !== undefined && !(name in typed))
      owner.setOptionValueWithSource(name, profile[name], "config");
  }
}
