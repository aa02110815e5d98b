import { quote } from "../base/describe.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { authenticationFailed, provide, type Provided, type SaslMechanism } from "./mechanism.ts";
import { aToken, type OAuthToken } from "./sasl-options.ts";

const separator = "\u0001";

/** RFC 7628, with Kafka's extensions (KIP-342). */
export function oauthBearer(
  source: Provided<string | OAuthToken>,
  fixedExtensions: Record<string, string> | undefined,
): SaslMechanism {
  return {
    name: "OAUTHBEARER",
    async authenticate(context) {
      const given = await provide(source, context, aToken);
      const { token, extensions }: OAuthToken =
        typeof given === "string" ? { token: given } : given;
      if (!/^[\x21-\x7e]+$/.test(token)) {
        throw authenticationFailed(
          'The OAuth token has a space or other stray character. Give it without "Bearer".',
        );
      }
      const pairs = [`auth=Bearer ${token}`];
      for (const [name, value] of Object.entries({ ...fixedExtensions, ...extensions })) {
        const isValid = typeof value === "string" && /^[\x20-\x7e\t\r\n]+$/.test(value);
        if (!/^[a-z]+$/i.test(name) || name === "auth" || !isValid) {
          throw authenticationFailed(
            `The OAuth extension ${quote(name)} needs a name of letters, other than "auth", and a value in ASCII.`,
          );
        }
        pairs.push(`${name}=${value}`);
      }

      const answer = await context.exchange(
        encodeUtf8(["n,,", ...pairs, separator].join(separator)),
      );
      if (answer.length === 0) return;
      // A refusal comes as a challenge. Acknowledging it draws the broker's own error.
      await context.exchange(encodeUtf8(separator));
      throw authenticationFailed("The broker refused the OAuth token.");
    },
  };
}
