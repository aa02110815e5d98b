import { Buffer } from "node:buffer";
import { messageOf } from "#core/base/kafka-error.ts";

export interface Grant {
  url: string;
  clientId: string;
  clientSecret: string;
  scope: string | undefined;
}

/** A token is asked for again when this much of its life has passed. */
const renewAfterShare = 0.8;

/** Gets tokens as Java and librdkafka do: by OAuth's client credentials grant (KIP-768). */
export function clientCredentialsGrant(
  grant: Grant,
): (context: { signal: AbortSignal }) => Promise<string> {
  if (!/^https?:\/\/[^@/]+(\/|$)/i.test(grant.url) || !URL.canParse(grant.url))
    throw new Error(
      "sasl.oauthbearer.token.endpoint.url must be an http or https URL without credentials.",
    );
  let held: { token: string; renewAt: number } | undefined;
  return async ({ signal }) => {
    if (held && Date.now() < held.renewAt) return held.token;
    const { token, lifetimeMs } = await requestToken(grant, signal);
    held = { token, renewAt: Date.now() + lifetimeMs * renewAfterShare };
    return token;
  };
}

async function requestToken(
  { url, clientId, clientSecret, scope }: Grant,
  signal: AbortSignal,
): Promise<{ token: string; lifetimeMs: number }> {
  const failed = (problem: string): Error =>
    new Error(`The token endpoint at ${new URL(url).host} ${problem}.`);
  const response = await fetch(url, {
    method: "POST",
    headers: {
      authorization: `Basic ${Buffer.from(`${clientId}:${clientSecret}`).toString("base64")}`,
      accept: "application/json",
    },
    body: new URLSearchParams({ grant_type: "client_credentials", ...(scope && { scope }) }),
    // The secret is for this address alone.
    redirect: "error",
    signal,
  }).catch((thrown: unknown) => {
    throw failed(`cannot be reached: ${messageOf((thrown as Error).cause ?? thrown)}`);
  });
  const body = (await response.json().catch(() => null)) as Record<string, unknown> | null;
  if (!response.ok) throw failed(`answered ${response.status}; check the client id and secret`);
  if (typeof body?.access_token !== "string") throw failed("gave no access_token");
  return { token: body.access_token, lifetimeMs: (Number(body.expires_in) || 0) * 1000 };
}
