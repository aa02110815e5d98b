import { encodeUtf8 } from "../base/utf8.ts";
import { authenticationFailed, provide, type Provided, type SaslMechanism } from "./mechanism.ts";
import { aPassword, type PasswordCredentials } from "./sasl-options.ts";

/** RFC 4616. The password travels as it is, so use it over TLS. */
export function plain(credentials: Provided<PasswordCredentials>): SaslMechanism {
  return {
    name: "PLAIN",
    async authenticate(context) {
      const {
        authorizationId = "",
        username,
        password,
      } = await provide(credentials, context, aPassword);
      const parts = [authorizationId, username, password];
      if (parts.some((part) => part.includes("\0"))) {
        throw authenticationFailed("PLAIN cannot carry a NUL character in a name or password.");
      }
      await context.exchange(encodeUtf8(parts.join("\0")));
    },
  };
}
