// The shell asks the command itself for each completion, so the script never goes out of date.

import { execFile } from "node:child_process";
import process from "node:process";
import { promisify } from "node:util";
import { Argument, Command, type Option } from "commander";
import { connectionOptions } from "./connection/flags.ts";
import { connectionFlagsIn } from "./connection/leading-flags.ts";
import { printLines } from "./output.ts";
import { readProfiles } from "./profiles/profile-store.ts";

const inBash = "complete -o default -C 'isokafka __complete' isokafka";
const scripts = {
  bash: [inBash],
  zsh: [
    "(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }",
    "autoload -Uz bashcompinit && bashcompinit",
    inBash,
  ],
  fish: ["complete -c isokafka -a '(env COMP_LINE=(commandline -cp) isokafka __complete)'"],
};

const lookUpMs = 5000;
/** Anyone who can use the cluster can name a group, and the shell puts a completion in as it is. */
const safeInShell = /^[\w.-]+$/;

export function completionCommands(program: Command): void {
  program
    .command("completion")
    .description("print the script that completes commands, flags, topics and groups in a shell")
    .addArgument(new Argument("<shell>").choices(Object.keys(scripts)))
    .addHelpText("after", '\nExample:\n  eval "$(isokafka completion bash)"')
    .action((shell: keyof typeof scripts) => printLines(scripts[shell]));
  program
    .command("__complete", { hidden: true })
    .allowUnknownOption()
    .allowExcessArguments()
    .helpOption(false)
    .action(async () => {
      const { COMP_LINE: line = "", COMP_POINT: point } = process.env;
      const words = line
        .slice(0, point ? Number(point) : undefined)
        .trimStart()
        .split(/\s+/)
        .slice(1);
      const begun = words.pop() ?? "";
      const all = await candidates(program, words, begun).catch(() => []);
      await printLines(all.filter((word) => word.startsWith(begun) && safeInShell.test(word)));
    });
}

async function candidates(
  program: Command,
  words: string[],
  begun: string,
): Promise<readonly string[]> {
  let command = program;
  // These may stand before the command.
  let options = connectionOptions();
  let awaitsValue: Option | undefined;
  let argumentCount = 0;
  for (const word of words) {
    const inner = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
    if (awaitsValue) awaitsValue = undefined;
    else if (word.startsWith("-"))
      awaitsValue = options.find(
        ({ long, short, required }) => required && [long, short].includes(word),
      );
    else if (inner) {
      options = [...(command === program ? [] : options), ...inner.options];
      command = inner;
    } else argumentCount++;
  }
  const help = command.createHelp();
  if (awaitsValue) return awaitsValue.argChoices ?? namesOf(awaitsValue.name(), words);
  if (begun.startsWith("-"))
    return ["--help", ...options.flatMap(({ long, hidden }) => (hidden ? [] : (long ?? [])))];
  if (command.commands.length > 0) return help.visibleCommands(command).map((each) => each.name());
  const last = command.registeredArguments.at(-1);
  const argument =
    command.registeredArguments[argumentCount] ?? (last?.variadic ? last : undefined);
  return argument?.argChoices ?? namesOf(argument?.name(), words);
}

async function namesOf(kind: string | undefined, words: string[]): Promise<string[]> {
  if (kind === "profile") return [...readProfiles().byName.keys()];
  if (kind !== "topic" && kind !== "group") return [];
  const args = [process.argv[1]!, `${kind}s`, "list", "--names", ...connectionFlagsIn(words)];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: lookUpMs });
  return stdout.split("\n");
}
