import { isBytes } from "#core/base/bytes.ts";
import {
  aBoolean,
  aName,
  aString,
  invalidOption,
  oneOf,
  rule,
  shaped,
  type Rule,
} from "#core/base/options.ts";

/** The contents of a PEM file, not its path. */
type Pem = string | Uint8Array;

export interface TlsOptions {
  /** The authorities to trust. Default: the runtime's own. */
  ca?: Pem | readonly Pem[];
  /** A client certificate, followed by any intermediates. Needs `key`. */
  cert?: Pem;
  /** The private key of `cert`. */
  key?: Pem;
  /** A client certificate and key in PKCS#12. */
  pfx?: Uint8Array;
  /** For an encrypted `key` or `pfx`. */
  passphrase?: string;
  /** The name to ask for and to verify, for every broker. Default: each broker's own host. */
  servername?: string;
  /** `false` accepts a trusted certificate that names another host. Default `true`. */
  verifyHostname?: boolean;
  /** `false` accepts any certificate, and with it any impostor. Default `true`. */
  rejectUnauthorized?: boolean;
  /** Default: the runtime's own, which is TLS 1.2. */
  minVersion?: "TLSv1.2" | "TLSv1.3";
}

const somePem: Rule = (value, path) => {
  if (isBytes(value) || (typeof value === "string" && value.includes("-----BEGIN"))) return;
  throw invalidOption(
    `${path} must be the contents of a PEM file, as text or bytes, and not its path.`,
  );
};

export const aTls: Rule = (value, path) => {
  if (typeof value === "boolean") return;
  shaped<TlsOptions>({
    ca: (given, at) => [given].flat().forEach((each) => somePem(each, at)),
    cert: somePem,
    key: somePem,
    pfx: rule("a Uint8Array", isBytes),
    passphrase: aString,
    servername: aName,
    verifyHostname: aBoolean,
    rejectUnauthorized: aBoolean,
    minVersion: oneOf("TLSv1.2", "TLSv1.3"),
  })(value, path);
  const { cert, key } = value as TlsOptions;
  if (Boolean(cert) !== Boolean(key)) throw invalidOption(`${path} needs cert and key together.`);
};
