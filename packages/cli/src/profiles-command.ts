import { resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { quote } from "#core/base/describe.ts";
import { addListCommand } from "./admin-action.ts";
import { connectionOptions, flagsBySource, type ConnectionFlags } from "./connection/flags.ts";
import { note, printLines } from "./output.ts";
import {
  profileNamed,
  profilesPath,
  readProfiles,
  writeProfiles,
  type Profile,
} from "./profiles/profile-store.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";
import { table } from "./table.ts";

const paths = ["config", "tlsCa", "tlsCert", "tlsKey"] as const;
const secrets = /password|passphrase|token|registryUser|secret|jaas/i;

function aName(text: string): string {
  if (/^\w[\w.-]*$/.test(text)) return text;
  throw new InvalidArgumentError("Give letters, digits, dots, hyphens and underscores.");
}

export function profilesCommand(): Command {
  const command = new Command("profiles")
    .description("keep connection flags under a name")
    .addHelpText(
      "afterAll",
      `
Examples:
  isokafka profiles save local -b localhost:9092
  isokafka profiles save prod --config prod.properties
  isokafka topics --profile prod
  isokafka profiles use local`,
    );
  addListCommand(command).description("every profile (the default)").action(list);
  const saving = command
    .command("save")
    .description("save the flags that are given, in place of any profile of that name")
    .argument("<name>", "", aName)
    .action((name: string) => save(name, flagsBySource(saving).typed));
  for (const option of connectionOptions())
    if (option.long !== "--profile") saving.addOption(option);
  withRegistryFlags(saving, "the schema registry");
  command
    .command("use")
    .description("use this profile whenever nothing else names a cluster; with no name, use none")
    .argument("[profile]")
    .action(use);
  command.command("delete").description("delete a profile").argument("<profile>").action(remove);
  return command;
}

function list(): Promise<void> {
  const { byName, defaultName } = readProfiles();
  // A URL may hold a password or a token.
  const addressOf = (url: unknown): string | undefined =>
    typeof url === "string" ? url.replace(/(?<=\/\/)[^/]*@|\?.*/g, "") : undefined;
  return printLines(
    table([...byName], {
      PROFILE: ([name]) => name,
      DEFAULT: ([name]) => (name === defaultName ? "yes" : undefined),
      CLUSTER: ([, profile]) => addressOf(profile.brokers ?? profile.bridge),
      CONFIG: ([, profile]) => profile.config as string | undefined,
      REGISTRY: ([, profile]) => addressOf(profile.registry),
    }),
  );
}

function save(name: string, flags: ConnectionFlags): Promise<void> {
  if (!(flags.brokers ?? flags.bridge ?? flags.config))
    throw new Error("A profile needs --brokers, --bridge or --config.");
  const profile: Profile = { ...flags };
  for (const path of paths) if (flags[path]) profile[path] = resolve(flags[path]);
  const profiles = readProfiles();
  profiles.byName.set(name, profile);
  writeProfiles(profiles);
  if ([...Object.keys(flags), ...(flags.property ?? [])].some((text) => secrets.test(text)))
    note(`Its secrets are in plain text in ${quote(profilesPath())}, which only you can read.`);
  return printLines([`${quote(name)} is saved.`]);
}

function use(name: string | undefined): Promise<void> {
  const profiles = readProfiles();
  if (name !== undefined) profileNamed(profiles, name);
  writeProfiles({ ...profiles, defaultName: name });
  return printLines([`${name === undefined ? "No profile" : quote(name)} is the default.`]);
}

function remove(name: string): Promise<void> {
  const profiles = readProfiles();
  profileNamed(profiles, name);
  profiles.byName.delete(name);
  if (profiles.defaultName === name) profiles.defaultName = undefined;
  writeProfiles(profiles);
  return printLines([`${quote(name)} is deleted.`]);
}
