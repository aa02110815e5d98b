import process from "node:process";
import type { GssapiOptions } from "#node/sasl/gssapi.ts";
import type { Properties } from "./properties.ts";

export interface KerberosLogin extends Omit<GssapiOptions, "mechanism"> {
  keytab: string | undefined;
  ticketCache: string | undefined;
}

export function readKerberos(
  file: Properties,
  takeFromJaas: (name: string) => string | undefined,
): KerberosLogin {
  const [serviceName, principal, keytab, useKeyTab, ticketCache] = [
    "serviceName",
    "principal",
    "keyTab",
    "useKeyTab",
    "ticketCache",
    // The library does what these ask for by itself.
    "storeKey",
    "useTicketCache",
    "doNotPrompt",
  ].map(takeFromJaas);
  return {
    serviceName: file.text("sasl.kerberos.service.name") ?? serviceName,
    principal: file.text("sasl.kerberos.principal") ?? principal,
    keytab:
      file.verbatim("sasl.kerberos.keytab") ??
      (useKeyTab?.toLowerCase() === "true" ? keytab : undefined),
    ticketCache,
  };
}

/** The Kerberos library takes its files only from the environment, so this sets that. */
export function useKerberos(login: KerberosLogin | undefined): GssapiOptions {
  const { keytab, ticketCache, ...names } = login ?? {};
  if (keytab) process.env.KRB5_CLIENT_KTNAME = keytab;
  // A keytab's tickets must not replace those that the user got with kinit.
  if (keytab ?? ticketCache) process.env.KRB5CCNAME = ticketCache ?? "MEMORY:isokafka";
  return { mechanism: "gssapi", ...names };
}
