// There are no ACLs, so a caller may do all that applies to a resource.

const [read, write, create, remove, alter, describe] = [3, 4, 5, 6, 7, 8];
const [clusterAction, describeConfigs, alterConfigs, idempotentWrite] = [9, 10, 11, 12];

const operations = {
  cluster: [create, alter, describe, clusterAction, describeConfigs, alterConfigs, idempotentWrite],
  topic: [read, write, create, remove, alter, describe, describeConfigs, alterConfigs],
  group: [read, remove, describe, describeConfigs, alterConfigs],
};

/** The bit field of a reply, which is left out unless the request asked for it. */
export function operationsOn(
  resource: keyof typeof operations,
  wasAsked: boolean,
): number | undefined {
  return wasAsked ? operations[resource].reduce((bits, bit) => bits | (1 << bit), 0) : undefined;
}
