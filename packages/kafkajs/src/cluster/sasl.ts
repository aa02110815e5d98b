import { Buffer } from "node:buffer";
import type { ClientOptions, SaslMechanism } from "isokafka/node";
import { KafkaJSSASLAuthenticationError } from "../errors.ts";
import type {
  AuthenticationProviderArgs,
  Logger,
  Mechanism,
  SASLOptions,
} from "../types/config.ts";

/** A provider's bytes start with their length, as they do on the wire. */
function custom({ mechanism, authenticationProvider }: Mechanism, logger: Logger): SaslMechanism {
  return {
    name: mechanism.toUpperCase(),
    authenticate({ host, port, exchange }) {
      const saslAuthenticate: AuthenticationProviderArgs["saslAuthenticate"] = async ({
        request,
        response,
      }) => {
        const answer = await exchange((await request.encode()).subarray(4));
        if (!response) return undefined;
        const raw = Buffer.concat([Buffer.alloc(4), answer]);
        raw.writeInt32BE(answer.length);
        return response.parse(await response.decode(raw));
      };
      const named = logger.namespace(`SaslAuthenticator-${mechanism}`);
      return authenticationProvider({ host, port, logger: named, saslAuthenticate }).authenticate();
    },
  };
}

export function toSasl(given: SASLOptions | Mechanism, logger: Logger): ClientOptions["sasl"] {
  if ((given as Partial<Mechanism>).authenticationProvider)
    return { mechanism: custom(given as Mechanism, logger) };
  const sasl = { ...given, mechanism: String(given.mechanism).toLowerCase() } as SASLOptions;
  switch (sasl.mechanism) {
    case "plain":
    case "scram-sha-256":
    case "scram-sha-512": {
      const { mechanism, username, password, authorizationIdentity } = sasl;
      return { mechanism, username, password, authorizationId: authorizationIdentity ?? undefined };
    }
    case "oauthbearer":
      return {
        mechanism: "oauthbearer",
        async token() {
          const { value, extensions } = await sasl.oauthBearerProvider();
          return { token: value, extensions: extensions ?? undefined };
        },
      };
    // Not Amazon MSK's mechanism, but that of the kafka-auth-aws-iam login module.
    case "aws": {
      const { authorizationIdentity, accessKeyId, secretAccessKey, sessionToken = "" } = sasl;
      const token = Buffer.from(
        [authorizationIdentity, accessKeyId, secretAccessKey, sessionToken].join("\0"),
      );
      return {
        mechanism: {
          name: "AWS",
          async authenticate({ exchange }) {
            await exchange(token);
          },
        },
      };
    }
    default:
      throw new KafkaJSSASLAuthenticationError(
        `SASL ${given.mechanism} is not built in, and has no authenticationProvider`,
      );
  }
}
