import { createAdmin, createClient, type Admin, type Client } from "isokafka";
import { createRegistry, type Registry } from "isokafka/registry";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { RecordDecoder } from "../records/decoder.ts";
import type { Policy } from "./policy.ts";
import { recall, remember } from "./storage.ts";

interface Settings {
  brokers: string[];
  policy: Policy;
  hasRegistry?: boolean;
}

export interface Session extends Settings {
  client: Client;
  admin: Admin;
  registry: Registry | undefined;
  decoder: RecordDecoder | undefined;
  /** Gets JSON from the console's own server. */
  ask<Answer>(this: void, path: string, signal: AbortSignal): Promise<Answer>;
  /** Whether the server is up and refuses this page's token, as it does after a restart. */
  isExpired(this: void): Promise<boolean>;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export const useSession = (): Session => useContext(SessionContext)!;

const tokenInUrl = (): string | null => new URLSearchParams(location.hash.slice(1)).get("token");

/** Moves the token out of the address bar, so that a link to a view holds no secret. */
function takeToken(): string {
  const given = tokenInUrl();
  if (given && remember("token", given))
    history.replaceState(null, "", location.pathname + location.search);
  return given ?? recall("token") ?? "";
}

export async function openSession(): Promise<Session> {
  // Pasting a new link into an open tab changes only the fragment, which loads nothing.
  addEventListener("hashchange", () => tokenInUrl() && location.reload());
  const token = takeToken();
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const askForSettings = (): Promise<Response> => fetch("/settings.json", { headers });
  const response = await askForSettings();
  if (response.status === 401) {
    throw new Error(
      `${token ? "This browser's token is not the current one" : "This page needs a token"}. ` +
        "Open the link that the console printed when it started: it has a new one each time.",
    );
  }
  if (!response.ok) throw new Error(await response.text());

  const client = createClient({
    bridge: { url: "/kafka", token },
    clientId: "isokafka-console",
    // Someone is watching, and would rather hear of trouble than wait.
    timeouts: { requestMs: 10_000, operationMs: 15_000, deliveryMs: 20_000, firstContactMs: 4000 },
  });
  const settings = (await response.json()) as Settings;
  const registry = settings.hasRegistry
    ? createRegistry({ client, timeouts: { operationMs: 5000 } })
    : undefined;
  return {
    ...settings,
    registry,
    decoder: registry && new RecordDecoder(registry),
    async ask<Answer>(path: string, signal: AbortSignal) {
      const answer = await fetch(path, { headers, signal });
      if (!answer.ok) throw new Error(await answer.text());
      return (await answer.json()) as Answer;
    },
    client,
    admin: createAdmin(client),
    isExpired: async () => (await askForSettings()).status === 401,
  };
}
