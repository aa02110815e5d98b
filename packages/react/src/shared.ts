import { getOrCreate } from "#core/base/collections.ts";
import { systemClock } from "#core/base/clock.ts";
import { ignore } from "#core/base/waiting.ts";
import type { Client } from "#core/client/client.ts";

interface Closable {
  /** Then it is not kept for a later holder, who gets a new one. */
  readonly hasFailed?: boolean;
  close(): Promise<void>;
}

interface Entry {
  resource: Closable;
  holders: number;
  cancelClose(): void;
}

/** StrictMode, a hot reload and a change of route all let go and take hold again within this time. */
const lingerMs = 1000;

const entriesByClient = /* @__PURE__ */ new WeakMap<Client, Map<string, Entry>>();

/** What other components hold under this key now, if anything. */
export function peek<Resource>(client: Client, key: string): Resource | undefined {
  return entriesByClient.get(client)?.get(key)?.resource as Resource | undefined;
}

/** Takes hold of what is under this key, or opens it. It is closed a little after its last holder lets go. */
export function hold<Resource extends Closable>(
  client: Client,
  key: string,
  open: () => Resource,
): [resource: Resource, release: () => void] {
  const entries = getOrCreate(entriesByClient, client, () => new Map<string, Entry>());
  const entry = getOrCreate(entries, key, () => ({
    resource: open(),
    holders: 0,
    cancelClose: ignore,
  }));
  entry.holders++;
  entry.cancelClose();
  const close = (): void => {
    entries.delete(key);
    entry.resource.close().catch(ignore);
  };
  const release = (): void => {
    if (--entry.holders > 0) return;
    if (entry.resource.hasFailed) close();
    else entry.cancelClose = systemClock.setTimer(close, lingerMs);
  };
  return [entry.resource as Resource, release];
}
