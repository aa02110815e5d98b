import {
  aBoolean,
  aListOf,
  aName,
  invalidOption,
  oneOf,
  shaped,
  type Rule,
} from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { omitted } from "../cluster/outcome.ts";
import { toController } from "../cluster/routing.ts";
import type { SendOptions } from "../connection/connection.ts";
import { CreateAcls } from "../protocol/generated/create-acls.ts";
import { DeleteAcls, type DeleteAclsRequestFilter } from "../protocol/generated/delete-acls.ts";
import { DescribeAcls } from "../protocol/generated/describe-acls.ts";
import { warnIfUndefined, type AdminContext } from "./admin-context.ts";
import { callController, callEach, checkOptions, refusalIn, throwIfRefused } from "./calls.ts";
import { operationCodes, wordFor, type AclOperation } from "./enumerations.ts";
import { aPrincipal } from "./principals.ts";

const resourceCodes = {
  topic: 2,
  group: 3,
  cluster: 4,
  "transactional-id": 5,
  "delegation-token": 6,
  user: 7,
};
const patternCodes = { match: 2, literal: 3, prefixed: 4 };
const permissionCodes = { deny: 2, allow: 3 };
const any = 1;

export type AclResourceType = keyof typeof resourceCodes;

export interface NewAcl {
  /** Such as `"User:alice"`, or `"User:*"` for everyone. */
  principal: string;
  operation: AclOperation;
  resourceType: AclResourceType;
  /** `"*"` stands for every name. Required, except for the cluster. */
  resourceName?: string;
  /** `"prefixed"` covers every name that starts with `resourceName`, and needs Kafka 2.0. Default `"literal"`. */
  pattern?: "literal" | "prefixed";
  /** A denial overrides any allowance. Default `"allow"`. */
  permission?: "allow" | "deny";
  /** The client's IP address. Default `"*"`, which is any. */
  host?: string;
}

/** A field is `"unknown"` where a newer broker has a value that this client does not know. */
export interface Acl {
  principal: string;
  operation: AclOperation | "unknown";
  resourceType: AclResourceType | "unknown";
  resourceName: string;
  pattern: "literal" | "prefixed" | "unknown";
  permission: "allow" | "deny" | "unknown";
  host: string;
}

/** A field that is left out matches anything. One that is given matches only itself, even `"*"`. */
export interface AclFilter extends Partial<Omit<Acl, "pattern">> {
  /** `"match"` finds every ACL that applies to `resourceName`, by prefix and by `"*"` too. */
  pattern?: Acl["pattern"] | "match";
}

export interface DeleteAclsOptions extends WaitOptions {
  /**
   * Reads each entry as `createAcls` does, and so deletes at most the one ACL that it would create.
   * Default `false`: entries are filters, in which a field that is left out matches anything.
   */
  exact?: boolean;
}

function rulesWith(...patterns: string[]) {
  return {
    principal: aPrincipal,
    operation: oneOf(...Object.keys(operationCodes)),
    resourceType: oneOf(...Object.keys(resourceCodes)),
    resourceName: aName,
    pattern: oneOf(...patterns),
    permission: oneOf(...Object.keys(permissionCodes)),
    host: aName,
  };
}

const aNewAcl: Rule = (value, path) => {
  const rules = rulesWith("literal", "prefixed");
  shaped<NewAcl>(rules, "principal", "operation", "resourceType")(value, path);
  const { resourceType, resourceName } = value as NewAcl;
  if (resourceType !== "cluster" && resourceName === undefined)
    throw invalidOption(`${path}.resourceName is required. For every name, give "*".`);
};

const aFilter: Rule = (value, path) =>
  shaped<AclFilter>(rulesWith(...Object.keys(patternCodes)))(value, path);

/** A variable that happens to be undefined must not widen a deletion. */
const aDeletionFilter: Rule = (value, path) => {
  aFilter(value, path);
  const fields = Object.entries(value as AclFilter);
  const unset = fields.find(([, given]) => given === undefined)?.[0];
  if (unset) throw invalidOption(`${path}.${unset} is undefined. To match any, leave it out.`);
  if (fields.length === 0) throw invalidOption(`${path} is empty, and would delete every ACL.`);
};

function needsFor(filters: readonly AclFilter[], feature: string): SendOptions["needs"] {
  if (filters.some(({ resourceType }) => resourceType === "user"))
    return { version: 3, feature: "An ACL on a user" };
  if (filters.some(({ pattern = "literal" }) => pattern !== "literal"))
    return { version: 1, feature: "An ACL pattern" };
  return { version: 0, feature };
}

function toWireFilter(filter: AclFilter, version: number): DeleteAclsRequestFilter {
  const codeOf = (codes: Record<string, number>, word: string | undefined): number =>
    word === undefined ? any : codes[word]!;
  return {
    resourceTypeFilter: codeOf(resourceCodes, filter.resourceType),
    resourceNameFilter: filter.resourceName ?? null,
    patternTypeFilter: version === 0 ? patternCodes.literal : codeOf(patternCodes, filter.pattern),
    principalFilter: filter.principal ?? null,
    hostFilter: filter.host ?? null,
    operation: codeOf(operationCodes, filter.operation),
    permissionType: codeOf(permissionCodes, filter.permission),
  };
}

interface WireAcl {
  resourceType: number;
  resourceName: string;
  patternType: number;
  principal: string;
  host: string;
  operation: number;
  permissionType: number;
}

function fromWire(wire: WireAcl): Acl {
  return {
    principal: wire.principal,
    operation: wordFor(operationCodes, wire.operation),
    resourceType: wordFor(resourceCodes, wire.resourceType),
    resourceName: wire.resourceName,
    pattern: wordFor(patternCodes, wire.patternType) as Acl["pattern"],
    permission: wordFor(permissionCodes, wire.permissionType),
    host: wire.host,
  };
}

function toWire(acl: NewAcl): WireAcl {
  return {
    resourceType: resourceCodes[acl.resourceType],
    resourceName: acl.resourceName ?? "kafka-cluster",
    patternType: patternCodes[acl.pattern ?? "literal"],
    principal: acl.principal,
    host: acl.host ?? "*",
    operation: operationCodes[acl.operation],
    permissionType: permissionCodes[acl.permission ?? "allow"],
  };
}

function sorted(acls: Acl[]): Acl[] {
  const keyOf = (acl: Acl): string =>
    [acl.resourceType, acl.resourceName, ...Object.values(acl)].join(" ");
  return acls.sort((left, right) => (keyOf(left) < keyOf(right) ? -1 : 1));
}

export async function createAcls(
  context: AdminContext,
  acls: readonly NewAcl[],
  options: WaitOptions = {},
): Promise<Acl[]> {
  aListOf(aNewAcl, true)(acls, "createAcls: acls");
  checkOptions("createAcls", options, {});
  for (const [index, acl] of acls.entries()) {
    const path = `createAcls: acls[${index}]`;
    warnIfUndefined(context, acl, "host", path, "the ACL is for every host");
    warnIfUndefined(context, acl, "permission", path, "the ACL allows the operation");
  }
  const { cluster } = context;
  return callEach<NewAcl, Acl>(
    context,
    "create ACLs",
    acls,
    options,
    toController(cluster),
    async (broker, items, { signal }) => {
      const wires = items.map(toWire);
      const { results } = await broker.send(
        CreateAcls,
        { creations: wires.map((wire) => ({ ...wire, resourcePatternType: wire.patternType })) },
        { signal, needs: needsFor(items, "Creating ACLs") },
      );
      return wires.map((wire, index) => {
        const answer = results[index];
        if (!answer) return omitted(broker, "an ACL");
        return refusalIn(cluster, broker, answer, "create an ACL") ?? fromWire(wire);
      });
    },
  );
}

export async function listAcls(
  context: AdminContext,
  filter: AclFilter = {},
  options: WaitOptions = {},
): Promise<Acl[]> {
  aFilter(filter, "listAcls: filter");
  checkOptions("listAcls", options, {});
  return callController(context, "list ACLs", options, async (broker, signal) => {
    const reply = await broker.send(DescribeAcls, (version) => toWireFilter(filter, version), {
      signal,
      needs: needsFor([filter], "Listing ACLs"),
    });
    throwIfRefused(context.cluster, broker, reply, "list ACLs");
    return sorted(
      reply.resources.flatMap((resource) =>
        resource.acls.map((acl) => fromWire({ ...resource, ...acl })),
      ),
    );
  });
}

export async function deleteAcls(
  context: AdminContext,
  filters: readonly AclFilter[],
  options: DeleteAclsOptions = {},
): Promise<Acl[][]> {
  checkOptions("deleteAcls", options, { exact: aBoolean });
  aListOf(options.exact ? aNewAcl : aDeletionFilter, true)(filters, "deleteAcls: filters");
  const toFilter = (entry: AclFilter): AclFilter =>
    options.exact ? fromWire(toWire(entry as NewAcl)) : entry;
  const { cluster } = context;
  return callEach<AclFilter, Acl[]>(
    context,
    "delete ACLs",
    filters,
    options,
    toController(cluster),
    async (broker, items, { signal }) => {
      const { filterResults } = await broker.send(
        DeleteAcls,
        (version) => ({ filters: items.map((entry) => toWireFilter(toFilter(entry), version)) }),
        { signal, needs: needsFor(items, "Deleting ACLs") },
      );
      return items.map((_, index) => {
        const answer = filterResults[index];
        if (!answer) return omitted(broker, "a filter");
        const worst = answer.matchingAcls.find(({ errorCode }) => errorCode !== 0) ?? answer;
        const refusal = refusalIn(cluster, broker, worst, "delete ACLs");
        return refusal ?? sorted(answer.matchingAcls.map(fromWire));
      });
    },
  );
}
