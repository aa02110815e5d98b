// A bundler splits a library by its files. So what a tailing page needs is one file, apart from the
// code that reads from brokers, which that page then loads only if its bridge has no subscriptions.

interface Modules {
  getModuleInfo(id: string): { importers: string[] } | null;
}

const roots =
  /packages\/(browser\/src\/browser-client|core\/src\/(fetch\/reader\/reader|records\/serializers))\.ts$/;

function isNeeded(id: string, modules: Modules, seen = new Set<string>()): boolean {
  if (roots.test(id)) return true;
  if (seen.has(id)) return false;
  seen.add(id);
  return (modules.getModuleInfo(id)?.importers ?? []).some((each) => isNeeded(each, modules, seen));
}

/** A group for Rolldown's `codeSplitting`: the core modules that those roots import, however indirectly. */
export const tailingPage = {
  name: (id: string, modules: Modules): string | null =>
    id.includes("/packages/core/") && isNeeded(id, modules) ? "tail" : null,
};
