import { Option, type Command } from "commander";
import type { Client } from "#core/client/client.ts";
import type { RegistryAuth, RegistryOptions } from "#registry/options.ts";
import type { Properties } from "../connection/properties.ts";

interface RegistryFlags {
  registry?: string;
  registryUser?: string;
  registryToken?: string;
}

/** Where the registry is. With `isAskedFor`, a flag or the environment named it, and not only a properties file. */
export interface RegistryChoice {
  url: string;
  auth: RegistryAuth | undefined;
  isAskedFor: boolean;
  /** Whether a flag did, which makes it meant for this command's topic. */
  isTyped: boolean;
}

export function registryOptions(use = ""): Option[] {
  return [
    new Option("--registry <url>", use).env("ISOKAFKA_REGISTRY"),
    new Option("--registry-user <name:password>", "its Basic credentials").env(
      "ISOKAFKA_REGISTRY_USER",
    ),
    new Option("--registry-token <secret>", "or its bearer token").env("ISOKAFKA_REGISTRY_TOKEN"),
  ];
}

export function withRegistryFlags(command: Command, use: string): Command {
  for (const option of registryOptions(use))
    command.addOption(option.helpGroup("Schema registry:"));
  return command;
}

function toAuth(user: string | undefined, token: string | undefined): RegistryAuth | undefined {
  if (!user) return token ? { token } : undefined;
  const at = user.indexOf(":");
  if (at < 0) throw new Error("The registry's user must be given as name:password.");
  return { username: user.slice(0, at), password: user.slice(at + 1) };
}

/** As for the brokers, a properties file ranks between typed flags and the environment. */
export function chooseRegistry(command: Command, file: Properties): RegistryChoice | undefined {
  if (!command.options.some((option) => option.long === "--registry")) return undefined;
  const flags = command.opts<RegistryFlags>();
  const typed = (name: keyof RegistryFlags): string | undefined =>
    command.getOptionValueSource(name) === "cli" ? flags[name] : undefined;
  const fileUrl = file.text("schema.registry.url");
  const url = typed("registry") ?? (fileUrl || flags.registry);
  if (!url) return undefined;
  if (url === fileUrl && !/^(https?:\/\/|bridge$)/i.test(url))
    throw new Error(
      `${file.placeOf("schema.registry.url")}: schema.registry.url must start with http:// or https://.`,
    );
  const source = file.text(
    "basic.auth.credentials.source",
    "schema.registry.basic.auth.credentials.source",
  );
  if (source && !/^(USER_INFO|URL)$/i.test(source)) file.decline("basic.auth.credentials.source");
  const fileAuth = toAuth(
    file.text("basic.auth.user.info", "schema.registry.basic.auth.user.info"),
    file.text("bearer.auth.token"),
  );
  const auth =
    toAuth(typed("registryUser"), typed("registryToken")) ??
    fileAuth ??
    toAuth(flags.registryUser, flags.registryToken);
  return { url, auth, isAskedFor: !!flags.registry, isTyped: !!typed("registry") };
}

export function toRegistryOptions({ url, auth }: RegistryChoice, client: Client): RegistryOptions {
  return url === "bridge" ? { client } : { url, auth };
}
