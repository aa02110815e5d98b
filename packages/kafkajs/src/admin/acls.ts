import { CreateAcls, DeleteAcls, DescribeAcls } from "isokafka/protocol";
import type { Session } from "../cluster/session.ts";
import {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  ResourcePatternTypes,
} from "../constants.ts";
import { invalid, throwIfRefused } from "../translate-error.ts";
import type { Acl, AclFilter, Admin } from "../types/admin.ts";
import { checkList, isOneOf } from "./checks.ts";

const names = ["principal", "host", "resourceName"] as const;
const numbers = [
  ["operation", "operation type", AclOperationTypes],
  ["resourcePatternType", "resource pattern type", ResourcePatternTypes],
  ["permissionType", "permission type", AclPermissionTypes],
  ["resourceType", "resource type", AclResourceTypes],
] as const;

/** A filter may leave names out. */
function checkEntries(entries: readonly AclFilter[], what: "ACL" | "ACL Filter"): void {
  checkList(entries, what);
  if (entries.length === 0) throw invalid(`Empty ${what} array`);
  for (const field of names) {
    if (
      entries.some((each) => typeof (each[field] ?? (what === "ACL" ? undefined : "")) !== "string")
    )
      throw invalid(`Invalid ${what} array, the ${field}s have to be a valid string`);
  }
  for (const [field, title, values] of numbers) {
    const wrong = entries.find((each) => !isOneOf(values, each[field]));
    if (wrong) throw invalid(`Invalid ${title} ${wrong[field]}: ${JSON.stringify(wrong)}`);
  }
}

function checkFilter(filter: AclFilter): void {
  for (const field of names)
    if (typeof (filter[field] ?? "") !== "string")
      throw invalid(`Invalid ${field}, the ${field} have to be a valid string`);
  for (const [field, title, values] of numbers)
    if (!isOneOf(values, filter[field]))
      throw invalid(`Invalid ${title.replace("pattern", "pattern filter")} ${filter[field]}`);
}

function toWireFilter({
  resourceType,
  resourceName,
  resourcePatternType,
  principal,
  host,
  operation,
  permissionType,
}: AclFilter) {
  return {
    resourceTypeFilter: resourceType,
    resourceNameFilter: resourceName ?? null,
    patternTypeFilter: resourcePatternType,
    principalFilter: principal ?? null,
    hostFilter: host ?? null,
    operation,
    permissionType,
  };
}

const toAcl = ({ principal, host, operation, permissionType }: Acl): Acl => ({
  principal,
  host,
  operation,
  permissionType,
});

const toResource = (each: { resourceType: number; resourceName: string; patternType: number }) => ({
  resourceType: each.resourceType,
  resourceName: each.resourceName,
  resourcePatternType: each.patternType,
});

function toOutcome({
  errorCode,
  errorMessage,
}: {
  errorCode: number;
  errorMessage: string | null;
}) {
  throwIfRefused(errorCode, errorMessage);
  return { errorCode, errorMessage: (errorMessage || null)! };
}

export function aclCalls(session: Session<"admin">) {
  return {
    async createAcls({ acl }) {
      checkEntries(acl, "ACL");
      const creations = acl.map((each) => ({
        ...toAcl(each),
        ...toResource({ ...each, patternType: each.resourcePatternType }),
      }));
      await session.use(({ requests }) =>
        requests.ask(CreateAcls, { creations }, ({ results }) => results.map(toOutcome)),
      );
      return true;
    },

    async describeAcls(filter) {
      checkFilter(filter);
      return session.use(({ requests }) =>
        requests.ask(DescribeAcls, toWireFilter(filter), (reply) => {
          toOutcome(reply);
          const resources = reply.resources.map((each) => ({
            ...toResource(each),
            acls: each.acls.map(toAcl),
          }));
          // kafkajs's types promise more than it gives.
          return { resources } as Awaited<ReturnType<Admin["describeAcls"]>>;
        }),
      );
    },

    async deleteAcls({ filters }) {
      checkEntries(filters, "ACL Filter");
      return session.use(({ requests }) =>
        requests.ask(DeleteAcls, { filters: filters.map(toWireFilter) }, ({ filterResults }) => {
          const filterResponses = filterResults.map((result) => ({
            ...toOutcome(result),
            matchingAcls: result.matchingAcls.map((each) => ({
              ...toOutcome(each),
              ...toResource(each),
              ...toAcl(each),
            })),
          }));
          return { filterResponses } as Awaited<ReturnType<Admin["deleteAcls"]>>;
        }),
      );
    },
  } satisfies Partial<Admin>;
}
