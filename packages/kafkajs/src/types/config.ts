import type { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { logLevel } from "../constants.ts";

export type BrokersFunction = () => string[] | Promise<string[]>;

export interface KafkaConfig {
  /** A function is asked at each `connect`, and at each restart of a consumer. */
  brokers: string[] | BrokersFunction;
  /** Default `"kafkajs"`. */
  clientId?: string;
  ssl?: ConnectionOptions | boolean;
  sasl?: SASLOptions | Mechanism;
  /** Default 1,000 ms. */
  connectionTimeout?: number;
  /** Default 10,000 ms. */
  authenticationTimeout?: number;
  /** Not used, with a warning. */
  reauthenticationThreshold?: number;
  /** Default 30,000 ms. */
  requestTimeout?: number;
  enforceRequestTimeout?: boolean;
  retry?: RetryOptions;
  socketFactory?: ISocketFactory;
  logLevel?: logLevel;
  logCreator?: logCreator;
}

export interface RetryOptions {
  /** Default 5. */
  retries?: number;
  /** Default 300 ms. */
  initialRetryTime?: number;
  /** Default 30,000 ms. */
  maxRetryTime?: number;
  /** How far each wait varies at random. Default 0.2. */
  factor?: number;
  /** How much each wait grows. Default 2. */
  multiplier?: number;
  /** Whether a consumer that has used up its retries starts again. Default: it does. */
  restartOnFailure?: (error: Error) => Promise<boolean>;
}

export interface ISocketFactoryArgs {
  host: string;
  port: number;
  ssl: ConnectionOptions;
  onConnect: () => void;
}

export type ISocketFactory = (args: ISocketFactoryArgs) => Socket;

export interface OauthbearerProviderResponse {
  value: string;
  extensions?: Record<string, string>;
}

type WithPassword<Name> = Name extends string
  ? { mechanism: Name; username: string; password: string; authorizationIdentity?: string }
  : never;

export type SASLOptions =
  | WithPassword<"plain" | "scram-sha-256" | "scram-sha-512">
  | { mechanism: "oauthbearer"; oauthBearerProvider: () => Promise<OauthbearerProviderResponse> }
  | {
      mechanism: "aws";
      authorizationIdentity: string;
      accessKeyId: string;
      secretAccessKey: string;
      sessionToken?: string;
    };

export type SASLMechanism = SASLOptions["mechanism"];

export interface SaslAuthenticateArgs<Parsed> {
  request: { encode: () => Buffer | Promise<Buffer> };
  response?: { decode: (raw: Buffer) => Buffer | Promise<Buffer>; parse: (data: Buffer) => Parsed };
}

export interface AuthenticationProviderArgs {
  host: string;
  port: number;
  logger: Logger;
  saslAuthenticate: <Parsed>(args: SaslAuthenticateArgs<Parsed>) => Promise<Parsed | void>;
}

export interface Authenticator {
  authenticate: () => Promise<void>;
}

export interface Mechanism {
  mechanism: string;
  authenticationProvider: (args: AuthenticationProviderArgs) => Authenticator;
}

export interface LoggerEntryContent {
  readonly timestamp: string;
  readonly message: string;
  // oxlint-disable-next-line typescript/no-explicit-any -- Programs read their own fields from it.
  [extra: string]: any;
}

export interface LogEntry {
  namespace: string;
  level: logLevel;
  label: string;
  log: LoggerEntryContent;
}

export type logCreator = (level: logLevel) => (entry: LogEntry) => void;

export interface Logger extends Record<
  "info" | "error" | "warn" | "debug",
  (message: string, extra?: object) => void
> {
  namespace: (name: string, level?: logLevel) => Logger;
  setLogLevel: (level: logLevel) => void;
}
