import type { ConnectionFlags } from "./flags.ts";
import { parseJaas } from "./jaas.ts";
import { readKerberos, type KerberosLogin } from "./kerberos-properties.ts";
import { clientCredentialsGrant } from "./oauth-grant.ts";
import type { Properties } from "./properties.ts";

/** What the SASL flags say, and what only a file can. */
export interface Login extends Pick<
  ConnectionFlags,
  "sasl" | "username" | "password" | "oauthToken" | "awsRegion"
> {
  delegationToken?: boolean;
  kerberos?: KerberosLogin;
  extensions?: Record<string, string>;
  fetchToken?: (context: { signal: AbortSignal }) => Promise<string>;
}

/** The handlers whose work the mechanisms here do by themselves. */
const builtInHandlers = /\.(OAuthBearerLoginCallbackHandler|IAMClientCallbackHandler)$/;
const extensionPrefix = "extension_";

export function readLogin(file: Properties): Login {
  const jaasText = file.text("sasl.jaas.config");
  const jaas = jaasText === undefined ? new Map<string, string>() : parseJaas(jaasText);
  const take = (name: string): string | undefined => {
    const value = jaas.get(name);
    jaas.delete(name);
    return value;
  };

  const extensions = [...jaas.keys()]
    .filter((name) => name.startsWith(extensionPrefix))
    .map((name) => [name.slice(extensionPrefix.length), take(name)!]);
  for (const pair of file.text("sasl.oauthbearer.extensions")?.split(",") ?? []) {
    const [name, ...value] = pair.trim().split("=");
    extensions.push([name!, value.join("=")]);
  }
  const [username, password] = [take("username"), take("password")];
  const login: Login = {
    sasl: file.text("sasl.mechanism", "sasl.mechanisms"),
    username: file.verbatim("sasl.username") ?? username,
    password: file.verbatim("sasl.password") ?? password,
    delegationToken: take("tokenauth")?.toLowerCase() === "true" || undefined,
    extensions: Object.fromEntries(extensions) as Record<string, string>,
    fetchToken: readGrant(file, take),
    kerberos: readKerberos(file, take),
  };

  for (const name of ["sasl.login.callback.handler.class", "sasl.client.callback.handler.class"]) {
    const handler = file.text(name);
    if (handler && !builtInHandlers.test(handler)) file.decline(name);
  }
  for (const name of jaas.keys()) file.decline(`${name} in sasl.jaas.config`);
  return login;
}

function readGrant(
  file: Properties,
  takeFromJaas: (name: string) => string | undefined,
): Login["fetchToken"] {
  const url = file.text("sasl.oauthbearer.token.endpoint.url");
  if (url === undefined) return undefined;
  file.choice({ oidc: true, default: true }, "sasl.oauthbearer.method");
  const read = (javaName: string, librdkafkaName: string, jaasName: string): string | undefined => {
    const inJaas = takeFromJaas(jaasName);
    const prefix = "sasl.oauthbearer.";
    return file.text(prefix + javaName) ?? file.verbatim(prefix + librdkafkaName) ?? inJaas;
  };
  const clientId = read("client.credentials.client.id", "client.id", "clientId");
  const clientSecret = read("client.credentials.client.secret", "client.secret", "clientSecret");
  const scope = read("scope", "scope", "scope");
  if (!clientId || !clientSecret)
    throw new Error("sasl.oauthbearer.token.endpoint.url needs a client id and a client secret.");
  return clientCredentialsGrant({ url, clientId, clientSecret, scope });
}
