import { Access } from "#bridge/policy/access.ts";
import type { BridgePolicy } from "#bridge/policy/policy-options.ts";
import type { RegistryOptions } from "#registry/options.ts";
import { createRegistry } from "#registry/registry.ts";

/** A bridge looks schemas up but lists none. This gives the subjects that the policy shows, or one's versions. */
export function subjectLister(
  options: RegistryOptions,
  policy: BridgePolicy | undefined,
): (query: URLSearchParams) => Promise<unknown> {
  const registry = createRegistry({
    timeouts: { firstContactMs: 2000, operationMs: 10_000 },
    ...options,
  });
  const access = policy && new Access(policy);
  const isShown = (subject: string): boolean => !policy?.topics || access!.seesSubject(subject);
  return async (query) => {
    const subject = query.get("subject");
    if (subject === null) return (await registry.listSubjects()).filter(isShown);
    if (!isShown(subject))
      throw new Error("This console is limited by --topics, which leaves that subject out.");
    // Reading the settings takes a right of its own.
    const compatibility = registry.getCompatibility({ subject }).catch(() => undefined);
    return { versions: await registry.listVersions(subject), compatibility: await compatibility };
  };
}
