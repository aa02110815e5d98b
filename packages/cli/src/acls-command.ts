import { Command, InvalidArgumentError, Option } from "commander";
import type { Acl, AclFilter, AclResourceType, NewAcl } from "#core/admin/acls.ts";
import type { Admin } from "#core/admin/admin.ts";
import { operationCodes, type AclOperation } from "#core/admin/enumerations.ts";
import { withDefaults } from "#core/base/options.ts";
import { addListCommand, adminAction, type Report } from "./admin-action.ts";
import { repeated } from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { showResults } from "./failure.ts";
import { note } from "./output.ts";
import { table } from "./table.ts";

interface AclFlags extends Partial<
  Record<"principal" | "host" | "topic" | "group" | "transactionalId", string>
> {
  operation?: AclOperation[];
  cluster?: boolean;
  prefixed?: boolean;
  deny?: boolean;
  dryRun?: boolean;
}

/** Kafka's own tools write `DescribeConfigs` and `DESCRIBE_CONFIGS`. */
function anOperation(text: string): AclOperation {
  const names = Object.keys(operationCodes) as AclOperation[];
  const found = names.find(
    (name) => name.replaceAll("-", "") === text.toLowerCase().replace(/[-_]/g, ""),
  );
  if (found) return found;
  throw new InvalidArgumentError(`Give one of ${names.join(", ")}.`);
}

function withAclFlags(command: Command, isWhole: boolean): Command {
  const operation = new Option("--operation <name>", "such as read, write or all (repeatable)");
  return command
    .addOption(
      new Option("--principal <type:name>", "such as User:alice").makeOptionMandatory(isWhole),
    )
    .addOption(operation.argParser(repeated(anOperation)).makeOptionMandatory(isWhole))
    .option("-t, --topic <topic>", 'a name, or "*" for all')
    .option("-G, --group <group>", "the same")
    .option("--transactional-id <id>", "the same")
    .option("--cluster", "the cluster itself")
    .option("--prefixed", "the names are prefixes")
    .option("--deny", "a denial, which overrides what is allowed")
    .option("--host <address>", "the client's IP address");
}

export function aclsCommand(): Command {
  const command = new Command("acls")
    .description("list, create and delete ACLs")
    .option("-J, --json", "print JSON")
    .addHelpText(
      "afterAll",
      `
Examples:
  isokafka acls --topic orders
  isokafka acls create --principal User:billing --operation read --topic orders --group billing
  isokafka acls delete --principal User:billing --operation read --topic orders --dry-run`,
    );
  withConnectionFlags(command);
  withAclFlags(addListCommand(command), false)
    .description("the ACLs that apply to what the flags name (the default)")
    .action(adminAction(list));
  withAclFlags(command.command("create"), true)
    .description("create an ACL for each operation on each resource")
    .action(adminAction(create));
  withAclFlags(command.command("delete"), true)
    .description("delete exactly the ACLs that `create` makes from the same flags")
    .option("--dry-run", "print them, and change nothing")
    .action(adminAction(remove));
  return command;
}

function resourcesOf(flags: AclFlags): { resourceType: AclResourceType; resourceName: string }[] {
  const names = {
    topic: flags.topic,
    group: flags.group,
    "transactional-id": flags.transactionalId,
    cluster: flags.cluster ? "kafka-cluster" : undefined,
  };
  return Object.entries(names).flatMap(([type, resourceName]) =>
    resourceName === undefined ? [] : { resourceType: type as AclResourceType, resourceName },
  );
}

function aclsOf(flags: AclFlags): Required<NewAcl>[] {
  const resources = resourcesOf(flags);
  if (resources.length === 0)
    throw new Error("Give --topic, --group, --transactional-id or --cluster.");
  return resources.flatMap((resource) =>
    flags.operation!.map((operation) => ({
      ...resource,
      operation,
      principal: flags.principal!,
      host: flags.host ?? "*",
      pattern: flags.prefixed && resource.resourceType !== "cluster" ? "prefixed" : "literal",
      permission: flags.deny ? "deny" : "allow",
    })),
  );
}

function reportAcls(report: Report, acls: Acl[]): Promise<void> {
  const columns = {
    PRINCIPAL: (row: Acl) => row.principal,
    PERMISSION: (row: Acl) => row.permission,
    OPERATION: (row: Acl) => row.operation,
    TYPE: (row: Acl) => row.resourceType,
    NAME: (row: Acl) => row.resourceName,
    PATTERN: (row: Acl) => row.pattern,
    HOST: (row: Acl) => row.host,
  };
  const textOf = (acl: Acl): string =>
    Object.values(columns)
      .map((cellOf) => cellOf(acl))
      .join(" ");
  const byText = new Map(acls.map((acl) => [textOf(acl), acl]));
  const sorted = [...byText.keys()].sort().map((text) => byText.get(text)!);
  return report(sorted, table(sorted, columns));
}

async function findAll(admin: Admin, filters: AclFilter[]): Promise<Acl[]> {
  return (await Promise.all(filters.map((filter) => admin.listAcls(filter)))).flat();
}

async function list(
  admin: Admin,
  _names: string[],
  flags: AclFlags,
  report: Report,
): Promise<void> {
  const { principal, host, deny, prefixed, operation: operations } = flags;
  const common = withDefaults(
    {},
    { principal, host, permission: deny ? "deny" : undefined },
  ) as AclFilter;
  if (prefixed) common.pattern = "prefixed";
  const named = resourcesOf(flags).map((resource): AclFilter => ({
    pattern: "match",
    ...common,
    ...resource,
  }));
  const found = await findAll(admin, named.length > 0 ? named : [common]);
  const isWanted = ({ operation }: Acl): boolean =>
    !operations || operation === "all" || operations.some((each) => each === operation);
  await reportAcls(report, found.filter(isWanted));
}

function create(admin: Admin, _names: string[], flags: AclFlags, report: Report): Promise<void> {
  return showResults(admin.createAcls(aclsOf(flags)), (acls) => reportAcls(report, acls));
}

async function remove(
  admin: Admin,
  _names: string[],
  flags: AclFlags,
  report: Report,
): Promise<void> {
  const acls = aclsOf(flags);
  const call = flags.dryRun
    ? findAll(admin, acls).then((found) => [found])
    : admin.deleteAcls(acls, { exact: true });
  await showResults(call, async (found) => {
    await reportAcls(report, found.flat());
    if (found.flat().length === 0) note("There is no such ACL.");
  });
  if (flags.dryRun) note("This was a dry run; nothing was changed.");
}
