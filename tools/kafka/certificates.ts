// The certificate library needs this loaded before it.
import "reflect-metadata";
import {
  AuthorityKeyIdentifierExtension,
  BasicConstraintsExtension,
  ExtendedKeyUsage,
  ExtendedKeyUsageExtension,
  KeyUsageFlags,
  KeyUsagesExtension,
  PemConverter,
  SubjectAlternativeNameExtension,
  SubjectKeyIdentifierExtension,
  X509CertificateGenerator,
  type Extension,
} from "@peculiar/x509";

/** PEM text, under the names that `node:tls` uses. The key is unencrypted PKCS#8. */
export interface Identity {
  readonly cert: string;
  readonly key: string;
}

export interface Certificates {
  /** The authority that signed `server` and `client`. */
  readonly ca: string;
  /** Valid for localhost and 127.0.0.1. */
  readonly server: Identity;
  /** Its subject is `CN=client`. */
  readonly client: Identity;
  /** An authority that nothing trusts, for showing that verification refuses. */
  readonly unrelatedCa: string;
  /** A client signed by `unrelatedCa`. */
  readonly unrelatedClient: Identity;
}

interface Holder extends Identity {
  readonly subject: string;
  readonly keys: CryptoKeyPair;
}

const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const dayMs = 24 * 60 * 60 * 1000;

/** Makes a fresh set of certificates, so that none is committed and none expires. */
export async function makeCertificates(): Promise<Certificates> {
  const forAuthority = [
    new BasicConstraintsExtension(true, undefined, true),
    new KeyUsagesExtension(KeyUsageFlags.keyCertSign, true),
  ];
  const forServer = [
    new ExtendedKeyUsageExtension([ExtendedKeyUsage.serverAuth]),
    new SubjectAlternativeNameExtension([
      { type: "dns", value: "localhost" },
      { type: "ip", value: "127.0.0.1" },
    ]),
  ];
  const forClient = [new ExtendedKeyUsageExtension([ExtendedKeyUsage.clientAuth])];
  const authority = await issue("CN=isokafka test authority", forAuthority);
  const unrelated = await issue("CN=unrelated test authority", forAuthority);
  return {
    ca: authority.cert,
    server: identityOf(await issue("CN=localhost", forServer, authority)),
    client: identityOf(await issue("CN=client", forClient, authority)),
    unrelatedCa: unrelated.cert,
    unrelatedClient: identityOf(await issue("CN=stranger", forClient, unrelated)),
  };
}

async function issue(subject: string, extensions: Extension[], issuer?: Holder): Promise<Holder> {
  const keys = await crypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const signer = issuer ?? { subject, keys };
  const certificate = await X509CertificateGenerator.create({
    subject,
    issuer: signer.subject,
    notBefore: new Date(Date.now() - dayMs),
    notAfter: new Date(Date.now() + 30 * dayMs),
    publicKey: keys.publicKey,
    signingKey: signer.keys.privateKey,
    signingAlgorithm: algorithm,
    extensions: [
      ...extensions,
      await SubjectKeyIdentifierExtension.create(keys.publicKey),
      await AuthorityKeyIdentifierExtension.create(signer.keys.publicKey),
    ],
  });
  const key = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  return {
    subject,
    keys,
    cert: `${certificate.toString("pem")}\n`,
    key: `${PemConverter.encode(key, "PRIVATE KEY")}\n`,
  };
}

function identityOf({ cert, key }: Holder): Identity {
  return { cert, key };
}
