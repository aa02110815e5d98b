// SASL's GSSAPI mechanism (RFC 4752), on the system's Kerberos library.

import { printable } from "#core/base/describe.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { invalidOption } from "#core/base/options.ts";
import { abortable } from "#core/base/waiting.ts";
import type { SaslMechanism } from "#core/sasl/mechanism.ts";

/** It needs the `kerberos` package, and a ticket from `kinit` or a keytab in `KRB5_CLIENT_KTNAME`. */
export interface GssapiOptions {
  mechanism: "gssapi";
  /** The first part of the brokers' principals, as in their `sasl.kerberos.service.name`. Default `"kafka"`. */
  serviceName?: string;
  /** Whom to log in as. Default: the principal of the credential cache, or the keytab's first. */
  principal?: string;
}

/** As much of the package as is used here. Its tokens are in base64. */
interface Kerberos {
  GSS_MECH_OID_KRB5: number;
  initializeClient(
    service: string,
    options: object,
  ): Promise<{
    contextComplete: boolean;
    username: string;
    step(challenge: string): Promise<string | null>;
    unwrap(challenge: string): Promise<string>;
    wrap(challenge: string, options: { user: string }): Promise<string>;
  }>;
}

/** A broker that never completes the context must not keep us going. */
const maxSteps = 10;

async function loadKerberos(): Promise<Kerberos> {
  // A bundler must not look for it, since most programs do not install it.
  const name = "kerberos";
  try {
    const found = (await import(/* @vite-ignore */ /* webpackIgnore: true */ name)) as Kerberos & {
      default?: Kerberos;
    };
    return found.default ?? found;
  } catch (cause) {
    const message = `Kerberos needs the "kerberos" package, so run "npm install kerberos". ${printable(messageOf(cause).split("\n")[0]!)}`;
    throw new KafkaError("UNSUPPORTED_FEATURE", message, { cause });
  }
}

export function gssapi({ serviceName = "kafka", principal }: GssapiOptions): SaslMechanism {
  let hasWorked = false;
  return {
    name: "GSSAPI",
    async authenticate({ host, signal, exchange }) {
      if (host === "")
        throw invalidOption(
          "Kerberos needs each broker's name, so give `brokers` beside `bridge`.",
        );
      const kerberos = await loadKerberos();
      const send = async (token: string | null): Promise<string> =>
        Buffer.from(await exchange(Buffer.from(token ?? "", "base64"))).toString("base64");
      const local = <Result>(step: Promise<Result>): Promise<Result> =>
        abortable(
          step.catch((cause: unknown) => {
            const said = printable(messageOf(cause), 500).replace(/\.?$/, ".");
            // A ticket that has run out may be about to be renewed.
            const retriable = hasWorked || /contact any KDC/.test(said);
            const message = `Kerberos could not log in to ${serviceName}/${printable(host)}: ${said}`;
            throw new KafkaError("AUTHENTICATION_FAILED", message, { retriable, cause });
          }),
          signal,
        );

      // Made anew each time, so that it takes whatever ticket is current.
      const options = { mechOID: kerberos.GSS_MECH_OID_KRB5, ...(principal && { principal }) };
      const context = await local(kerberos.initializeClient(`${serviceName}@${host}`, options));
      let answer = "";
      for (let step = 0; !context.contextComplete; step++) {
        if (step === maxSteps) throw new Error("The broker does not complete the GSSAPI exchange.");
        answer = await send(await local(context.step(answer)));
      }
      const offer = await local(context.unwrap(answer));
      await send(await local(context.wrap(offer, { user: context.username })));
      hasWorked = true;
    },
  };
}
