import { toBase64 } from "../base/bytes.ts";
import { fromBase64 } from "../base/from-base64.ts";
import { aListOf, anInteger, invalidOption } from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { CreateDelegationToken } from "../protocol/generated/create-delegation-token.ts";
import {
  DescribeDelegationToken,
  type DescribeDelegationTokenResponseDescribedDelegationToken as WireToken,
} from "../protocol/generated/describe-delegation-token.ts";
import { ExpireDelegationToken } from "../protocol/generated/expire-delegation-token.ts";
import { RenewDelegationToken } from "../protocol/generated/renew-delegation-token.ts";
import { warnIfUndefined, type AdminContext } from "./admin-context.ts";
import { callController, checkOptions, throwIfRefused } from "./calls.ts";
import { aPrincipal, joinPrincipal, splitPrincipal } from "./principals.ts";

/** To log in with it, give `sasl` a SCRAM mechanism, the id and HMAC as username and password, and `delegationToken: true`. */
export interface DelegationToken {
  id: string;
  /** The token's secret, in base64. */
  hmac: string;
  /** Who its holder acts as, such as `"User:alice"`. */
  owner: string;
  /** Who made it. */
  requester: string;
  /** Who may renew it, besides the owner. */
  renewers: string[];
  issuedAt: number;
  /** When it ends unless it is renewed. */
  expiresAt: number;
  /** No renewal goes beyond this. */
  renewableUntil: number;
}

export interface CreateDelegationTokenOptions extends WaitOptions {
  /** Another principal to make it for. Needs Kafka 3.3. Default: this client's own. */
  owner?: string;
  /** Default: none. */
  renewers?: readonly string[];
  /** Default and ceiling: the broker's `delegation.token.max.lifetime.ms`. */
  maxLifetimeMs?: number;
}

export interface RenewDelegationTokenOptions extends WaitOptions {
  /** How long from now it lasts. Default: the broker's `delegation.token.expiry.time.ms`. */
  lifetimeMs?: number;
}

export interface ExpireDelegationTokenOptions extends WaitOptions {
  /** How long from now it still lasts. Default: it ends at once. */
  lifetimeMs?: number;
}

export interface ListDelegationTokensOptions extends WaitOptions {
  /** Only tokens that these principals own or may renew. Default: all that this client may see. */
  owners?: readonly string[];
}

const aLifetime = /* @__PURE__ */ anInteger(1, Number.MAX_SAFE_INTEGER);
const anyVersion = { version: 0, feature: "A delegation token" };

function fromWire(token: WireToken): DelegationToken {
  const owner = joinPrincipal(token);
  const { tokenRequesterPrincipalType: principalType, tokenRequesterPrincipalName } = token;
  return {
    id: token.tokenId,
    hmac: toBase64(token.hmac),
    owner,
    // Before Kafka 3.3 one can make a token only for oneself.
    requester: principalType
      ? joinPrincipal({ principalType, principalName: tokenRequesterPrincipalName })
      : owner,
    renewers: token.renewers.map(joinPrincipal),
    issuedAt: Number(token.issueTimestamp),
    expiresAt: Number(token.expiryTimestamp),
    renewableUntil: Number(token.maxTimestamp),
  };
}

function decodeHmac(hmac: string, caller: string): Uint8Array {
  try {
    const bytes = fromBase64(hmac);
    if (bytes.length > 0) return bytes;
  } catch {
    // Reported below, without the text.
  }
  throw invalidOption(`${caller}: hmac must be a token's \`hmac\`, which is text in base64.`);
}

export async function createDelegationToken(
  context: AdminContext,
  options: CreateDelegationTokenOptions = {},
): Promise<DelegationToken> {
  const rules = {
    owner: aPrincipal,
    renewers: aListOf(aPrincipal, true),
    maxLifetimeMs: aLifetime,
  };
  checkOptions("createDelegationToken", options, rules);
  const effect = "the token carries all of this client's own rights";
  warnIfUndefined(context, options, "owner", "createDelegationToken: options", effect);
  const owner = options.owner === undefined ? undefined : splitPrincipal(options.owner);
  const renewers = (options.renewers ?? []).map(splitPrincipal);
  const action = "create a delegation token";
  return callController(context, action, options, async (broker, signal) => {
    const reply = await broker.send(
      CreateDelegationToken,
      (version) => ({
        ...(version >= 3 && {
          ownerPrincipalType: owner?.principalType ?? null,
          ownerPrincipalName: owner?.principalName ?? null,
        }),
        renewers,
        maxLifetimeMs: BigInt(options.maxLifetimeMs ?? -1),
      }),
      { signal, needs: owner ? { version: 3, feature: "A token for another owner" } : anyVersion },
    );
    throwIfRefused(context.cluster, broker, reply, action);
    return fromWire({
      ...reply,
      renewers,
      issueTimestamp: reply.issueTimestampMs,
      expiryTimestamp: reply.expiryTimestampMs,
      maxTimestamp: reply.maxTimestampMs,
    });
  });
}

export function renewDelegationToken(
  context: AdminContext,
  hmac: string,
  options: RenewDelegationTokenOptions = {},
): Promise<{ expiresAt: number }> {
  return moveExpiry(context, "renew", hmac, options);
}

export function expireDelegationToken(
  context: AdminContext,
  hmac: string,
  options: ExpireDelegationTokenOptions = {},
): Promise<{ expiresAt: number }> {
  return moveExpiry(context, "expire", hmac, options);
}

async function moveExpiry(
  context: AdminContext,
  verb: "renew" | "expire",
  encodedHmac: string,
  options: RenewDelegationTokenOptions,
): Promise<{ expiresAt: number }> {
  const hmac = decodeHmac(encodedHmac, `${verb}DelegationToken`);
  checkOptions(`${verb}DelegationToken`, options, { lifetimeMs: aLifetime });
  const periodMs = BigInt(options.lifetimeMs ?? -1);
  const action = `${verb} a delegation token`;
  return callController(context, action, options, async (broker, signal) => {
    const sending = { signal, needs: anyVersion };
    const reply = await (verb === "renew"
      ? broker.send(RenewDelegationToken, { hmac, renewPeriodMs: periodMs }, sending)
      : broker.send(ExpireDelegationToken, { hmac, expiryTimePeriodMs: periodMs }, sending));
    throwIfRefused(context.cluster, broker, reply, action);
    return { expiresAt: Number(reply.expiryTimestampMs) };
  });
}

export async function listDelegationTokens(
  context: AdminContext,
  options: ListDelegationTokensOptions = {},
): Promise<DelegationToken[]> {
  checkOptions("listDelegationTokens", options, { owners: aListOf(aPrincipal) });
  const owners = options.owners?.map(splitPrincipal) ?? null;
  const action = "list delegation tokens";
  return callController(context, action, options, async (broker, signal) => {
    const sending = { signal, needs: anyVersion };
    const reply = await broker.send(DescribeDelegationToken, { owners }, sending);
    throwIfRefused(context.cluster, broker, reply, action);
    return reply.tokens.map(fromWire).sort((left, right) => left.issuedAt - right.issuedAt);
  });
}
