import { sha256, sha512 } from "@noble/hashes/sha2.js";
import { quote } from "../base/describe.ts";
import { toKafkaError } from "../base/kafka-error.ts";
import { aListOf, aName, anInteger, oneOf, shaped, type Rule } from "../base/options.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { ignore, type WaitOptions } from "../base/waiting.ts";
import { omitted, type Outcome } from "../cluster/outcome.ts";
import { toController } from "../cluster/routing.ts";
import {
  AlterUserScramCredentials,
  type AlterUserScramCredentialsRequest,
} from "../protocol/generated/alter-user-scram-credentials.ts";
import { DescribeUserScramCredentials } from "../protocol/generated/describe-user-scram-credentials.ts";
import type { Init } from "../protocol/message.ts";
import { saltPassword } from "../sasl/salt-password.ts";
import { aPassword } from "../sasl/sasl-options.ts";
import { checkDistinct, type AdminContext } from "./admin-context.ts";
import { callController, callEach, checkOptions, refusalIn, throwIfRefused } from "./calls.ts";
import { wordFor } from "./enumerations.ts";

const mechanismCodes = { "scram-sha-256": 1, "scram-sha-512": 2 };

/** A user has at most one credential for each mechanism. */
export interface ScramCredentialId {
  username: string;
  mechanism: keyof typeof mechanismCodes;
}

export interface NewScramCredential extends ScramCredentialId {
  /** It is salted and hashed here, and never sent. */
  password: string;
  /** From 4,096 to 16,384. Default 4,096. */
  iterations?: number;
}

export interface ScramCredential {
  username: string;
  mechanism: ScramCredentialId["mechanism"] | "unknown";
  iterations: number;
}

export interface ListScramCredentialsOptions extends WaitOptions {
  /** Only these users. One who has no credential is no error. Default: all. */
  usernames?: readonly string[];
}

const notFound = 91;
const minIterations = 4096;
const idRules = {
  username: aName,
  mechanism: /* @__PURE__ */ oneOf("scram-sha-256", "scram-sha-512"),
};

const aCredential: Rule = (value, path) => {
  const rules = { ...idRules, password: ignore, iterations: anInteger(minIterations, 16_384) };
  shaped<NewScramCredential>(rules, "username", "mechanism")(value, path);
  const { username, password } = value as NewScramCredential;
  aPassword({ username, password }, path);
};

const keyOf = (id: Omit<ScramCredential, "iterations">): string => `${id.username} ${id.mechanism}`;

export async function listScramCredentials(
  context: AdminContext,
  options: ListScramCredentialsOptions = {},
): Promise<ScramCredential[]> {
  checkOptions("listScramCredentials", options, { usernames: aListOf(aName) });
  const { cluster } = context;
  // An empty list means everyone, as null does. But a broker that refuses null never answers.
  const users = Array.from(new Set(options.usernames), (name) => ({ name }));
  return callController(context, "list SCRAM credentials", options, async (broker, signal) => {
    const needs = { version: 0, feature: "Listing SCRAM credentials" };
    const reply = await broker.send(DescribeUserScramCredentials, { users }, { signal, needs });
    for (const answer of [reply, ...reply.results]) {
      if (answer.errorCode !== notFound)
        throwIfRefused(cluster, broker, answer, "list SCRAM credentials");
    }
    return reply.results
      .flatMap(({ user, credentialInfos }) =>
        credentialInfos.map(({ mechanism, iterations }) => ({
          username: user,
          mechanism: wordFor(mechanismCodes, mechanism),
          iterations,
        })),
      )
      .sort((left, right) => (keyOf(left) < keyOf(right) ? -1 : 1));
  });
}

export async function setScramCredentials(
  context: AdminContext,
  credentials: readonly NewScramCredential[],
  options: WaitOptions = {},
): Promise<ScramCredentialId[]> {
  aListOf(aCredential, true)(credentials, "setScramCredentials: credentials");
  const { clock } = context.cluster.settings;
  return alter(context, "set", credentials, options, async (credential, signal) => {
    const { username, mechanism, password, iterations = minIterations } = credential;
    const hash = mechanism === "scram-sha-256" ? sha256 : sha512;
    const salt = crypto.getRandomValues(new Uint8Array(32));
    const secret = encodeUtf8(password);
    const saltedPassword = await saltPassword(hash, secret, salt, iterations, clock, signal);
    const code = mechanismCodes[mechanism];
    return { upsertions: [{ name: username, mechanism: code, iterations, salt, saltedPassword }] };
  });
}

export async function deleteScramCredentials(
  context: AdminContext,
  credentials: readonly ScramCredentialId[],
  options: WaitOptions = {},
): Promise<ScramCredentialId[]> {
  // What `listScramCredentials` gives can be handed straight back.
  const anId = shaped({ ...idRules, iterations: anInteger(0) }, "username", "mechanism");
  aListOf(anId, true)(credentials, "deleteScramCredentials: credentials");
  return alter(context, "delete", credentials, options, async ({ username, mechanism }) => ({
    deletions: [{ name: username, mechanism: mechanismCodes[mechanism] }],
  }));
}

function alter<Change extends ScramCredentialId>(
  context: AdminContext,
  verb: "set" | "delete",
  changes: readonly Change[],
  options: WaitOptions,
  toBody: (change: Change, signal: AbortSignal) => Promise<Init<AlterUserScramCredentialsRequest>>,
): Promise<ScramCredentialId[]> {
  checkOptions(`${verb}ScramCredentials`, options, {});
  checkDistinct(changes.map(keyOf), `${verb}ScramCredentials`);
  const { cluster } = context;
  const needs = { version: 0, feature: "Altering SCRAM credentials" };
  // An error lists its items, so those are the ids without the passwords.
  const byId = new Map(
    changes.map((change) => [{ username: change.username, mechanism: change.mechanism }, change]),
  );

  return callEach<ScramCredentialId, ScramCredentialId>(
    context,
    `${verb} SCRAM credentials`,
    [...byId.keys()],
    options,
    toController(cluster),
    async (broker, ids, { signal }) => {
      async function alterOne(id: ScramCredentialId): Promise<Outcome<ScramCredentialId>> {
        const body = await toBody(byId.get(id)!, signal);
        const reply = await broker.send(AlterUserScramCredentials, body, { signal, needs });
        const [answer] = reply.results;
        if (!answer) return omitted(broker, quote(id.username));
        const action = `${verb} the ${id.mechanism} credential of ${quote(id.username)}`;
        return refusalIn(cluster, broker, answer, action) ?? id;
      }
      // One at a time, since a request may name a user only once, and answers by user.
      const outcomes = [];
      for (const id of ids) outcomes.push(await alterOne(id).catch(toKafkaError));
      return outcomes;
    },
  );
}
