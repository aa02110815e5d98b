import type { Clock } from "../base/clock.ts";
import type { SaslMechanism } from "./mechanism.ts";
import type { PasswordCredentials, SaslOptions } from "./sasl-options.ts";

/** Each mechanism loads on first use, so a page carries only the one it needs. */
export async function loadMechanism(options: SaslOptions, clock: Clock): Promise<SaslMechanism> {
  switch (options.mechanism) {
    case "plain":
    case "scram-sha-256":
    case "scram-sha-512": {
      const credentials =
        "credentials" in options && options.credentials
          ? options.credentials
          : (options as PasswordCredentials);
      if (options.mechanism === "plain") return (await import("./plain.ts")).plain(credentials);
      return (await import("./scram.ts")).scram(options.mechanism, credentials, clock);
    }
    case "oauthbearer":
      return (await import("./oauthbearer.ts")).oauthBearer(options.token, options.extensions);
    case "aws-msk-iam":
      return (await import("./aws-msk-iam.ts")).awsMskIam(
        options.region,
        options.credentials,
        clock,
      );
    default:
      return options.mechanism;
  }
}
