import {
  aBoolean,
  aFunction,
  aName,
  anObject,
  aString,
  invalidOption,
  isObject,
  oneOf,
  shaped,
  type Rule,
} from "../base/options.ts";
import { ignore } from "../base/waiting.ts";
import type { Provided, SaslMechanism } from "./mechanism.ts";

export interface PasswordCredentials {
  username: string;
  password: string;
  /** The user to act as, if the broker allows one other than `username`. */
  authorizationId?: string;
  /** For SCRAM: `username` and `password` are a delegation token's id and its HMAC in base64. */
  delegationToken?: boolean;
}

export interface OAuthToken {
  token: string;
  /** SASL extensions (KIP-342), such as Confluent Cloud's `logicalCluster`. */
  extensions?: Record<string, string>;
}

export interface AwsCredentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

type PasswordMechanism = "plain" | "scram-sha-256" | "scram-sha-512";

export type SaslOptions =
  | ({ mechanism: PasswordMechanism } & PasswordCredentials)
  | { mechanism: PasswordMechanism; credentials: Provided<PasswordCredentials> }
  | {
      mechanism: "oauthbearer";
      token: Provided<string | OAuthToken>;
      extensions?: Record<string, string>;
    }
  | { mechanism: "aws-msk-iam"; region: string; credentials: Provided<AwsCredentials> }
  | { mechanism: SaslMechanism };

/** Never shows the value, as the general rules would a number. */
const aSecret: Rule = (value, path) => {
  if (typeof value !== "string" || value === "") {
    throw invalidOption(`${path} must be a string that is not empty.`);
  }
};

const passwordRules = {
  username: aName,
  password: aSecret,
  authorizationId: aString,
  delegationToken: aBoolean,
};

export const aPassword: Rule = /* @__PURE__ */ shaped(passwordRules, "username", "password");

export const aToken: Rule = (value, path) => {
  if (isObject(value)) shaped({ token: aSecret, extensions: anObject }, "token")(value, path);
  else aSecret(value, path);
};

/** Other fields are allowed, since the AWS SDK's providers add some of their own. */
export const anAwsKey: Rule = (value, path) => {
  anObject(value, path);
  aSecret((value as AwsCredentials).accessKeyId, `${path}.accessKeyId`);
  aSecret((value as AwsCredentials).secretAccessKey, `${path}.secretAccessKey`);
};

function provided(check: Rule): Rule {
  return (value, path) => {
    if (typeof value !== "function") check(value, path);
  };
}

export const saslRule: Rule = (value, path) => {
  anObject(value, path);
  const options = value as Record<string, unknown>;
  const mechanism = ignore;
  if (isObject(options.mechanism)) {
    aName(options.mechanism.name, `${path}.mechanism.name`);
    aFunction(options.mechanism.authenticate, `${path}.mechanism.authenticate`);
    return shaped({ mechanism })(value, path);
  }
  const names = ["plain", "scram-sha-256", "scram-sha-512", "oauthbearer", "aws-msk-iam"];
  oneOf(...names)(options.mechanism, `${path}.mechanism`);
  if (options.mechanism === "oauthbearer") {
    shaped({ mechanism, token: provided(aToken), extensions: anObject }, "token")(value, path);
  } else if (options.mechanism === "aws-msk-iam") {
    const rules = { mechanism, region: aName, credentials: provided(anAwsKey) };
    shaped(rules, "region", "credentials")(value, path);
  } else if (options.credentials === undefined) {
    shaped(
      { mechanism, credentials: ignore, ...passwordRules },
      "username",
      "password",
    )(value, path);
  } else {
    shaped({ mechanism, credentials: provided(aPassword) })(value, path);
  }
};
