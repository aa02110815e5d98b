import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { Metadata } from "isokafka/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import { runJava } from "../../tools/kafka/java.ts";
import { parseJaas } from "../../packages/cli/src/connection/jaas.ts";
import { range, readValues, secured } from "../support/kafka.ts";
import { behindProxy, editReply } from "../support/proxied.ts";
import { complaint, fileWith, folder, output, run } from "./command.ts";

const { addresses, files, certificates, user } = secured;
const withBackslash = await fileWith(certificates.ca, "back\\slash.pem");
await runJava(new URL("WriteStores.java", import.meta.url), [
  files.ca,
  files.clientCert,
  files.clientKey,
  folder,
]);

const modules = "org.apache.kafka.common.security";
const heading = /^TOPIC +PARTITIONS/;
const withConfig = async (contents) => `topics --config ${await fileWith(contents)}`;
const store = (name) => join(folder, name);

const inJava = `# Connection settings, as a café's operator saved them
bootstrap.servers = ${addresses.SASL_SSL}
security.protocol: SASL_SSL

sasl.mechanism=SCRAM-SHA-512
sasl.jaas.config=${modules}.scram.ScramLoginModule required \\
    username="${user.username}" \\
    password='${user.password}';
ssl.truststore.type=PEM
ssl.truststore.location=${files.ca}`;

const mutual = `bootstrap.servers=${addresses.MUTUAL_TLS}\nsecurity.protocol=SSL\n`;
const stores = (type) => `${mutual}
ssl.truststore.location=${store(`trust.${type}`)}
ssl.truststore.password=store-secret
ssl.keystore.location=${store(`key.${type}`)}
ssl.keystore.password=store-secret`;
const continued = (pem) => pem.trim().replaceAll("\n", " \\\n  ");

describe("--config logs in with", () => {
  it.for([
    ["Java's spelling", inJava],
    [
      "the same in UTF-16 with CRLF",
      Buffer.from(`\ufeff${inJava.replaceAll("\n", "\r\n")}`, "utf16le"),
    ],
    ["the same in Latin-1", Buffer.from(inJava, "latin1")],
    [
      "librdkafka's spelling",
      `metadata.broker.list=${addresses.SASL_SSL}
      security.protocol=sasl_ssl
      sasl.mechanisms=SCRAM-SHA-512
      sasl.username=${user.username}
      sasl.password=${user.password}
      ssl.ca.location=${withBackslash}`,
    ],
    ["JKS stores", stores("jks")],
    ["PKCS#12 stores", stores("pkcs12")],
    [
      "a PEM keystore",
      `${mutual}ssl.truststore.location=${files.ca}\nssl.keystore.location=${files.clientKeystore}`,
    ],
    [
      "PEM text in the file",
      `${mutual}ssl.truststore.certificates=${continued(certificates.ca)}
      ssl.keystore.key=${continued(certificates.client.key)}
      ssl.keystore.certificate.chain=${continued(certificates.client.cert)}`,
    ],
  ])("%s", async ([, contents]) => {
    expect(await output(await withConfig(contents), { env: {} })).toMatch(heading);
  });

  it("a token from an OAuth endpoint, or says that the endpoint refused", async () => {
    const claims = { sub: user.username, exp: Date.now() / 1000 + 600 };
    const encode = (part) => Buffer.from(JSON.stringify(part)).toString("base64url");
    const token = `${encode({ alg: "none" })}.${encode(claims)}.`;
    const server = createServer((request, response) => {
      const isKnown = request.headers.authorization === `Basic ${btoa("cli:right")}`;
      response
        .writeHead(isKnown ? 200 : 401)
        .end(JSON.stringify({ access_token: token, expires_in: 60 }));
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close());
    const args = await withConfig(`bootstrap.servers=${addresses.SASL_PLAINTEXT}
      security.protocol=SASL_PLAINTEXT
      sasl.mechanism=OAUTHBEARER
      sasl.oauthbearer.token.endpoint.url=http://127.0.0.1:${server.address().port}/token
      sasl.jaas.config=${modules}.oauthbearer.OAuthBearerLoginModule required clientId="cli" clientSecret="right";`);

    expect(await output(args)).toMatch(heading);
    expect(await complaint(`${args} -X sasl.oauthbearer.client.secret=wrong`)).toMatch(
      /answered 401/,
    );
  });
});

describe("--config", () => {
  it("names what it does not honour, without showing a stray secret", async () => {
    const args = await withConfig(`${inJava}\ngroup.id=billing\nacks=1\nssl.provider=BC\nhunter2`);

    expect(await run(args)).toMatchObject({
      status: 0,
      stderr: "isokafka: These properties are not honoured: ssl.provider, line 14.\n",
    });
  });

  it("gives way to flags, but not to the environment", async () => {
    const args = await withConfig(inJava);
    const env = { ISOKAFKA_BROKERS: addresses.SSL, ISOKAFKA_PASSWORD: "hunter2" };

    expect(await output(args, { env })).toMatch(heading);
    const cause = await complaint(`${args} --password hunter2`);
    expect(cause).toMatch(/authenticat/i);
    expect(cause).not.toContain("hunter2");
  });

  it.for([
    [inJava.replace("SCRAM-SHA-512", "NTLM"), '"NTLM" is not supported'],
    [inJava.replace("SASL_SSL", "TLS"), "security.protocol must be one of"],
    [
      inJava.replace("';", ";"),
      /^sasl.jaas.config has a quotation mark that is not closed(?!.*app-secret)/,
    ],
    [stores("jks").replaceAll("store-secret", "wrong"), "does not open its key"],
    [stores("pkcs12").replace("store-secret", "wrong"), "ssl.truststore.password does not open it"],
    [`${mutual}ssl.ca.location=${files.ca}.missing`, /^Cannot read ssl.ca.location .*no such file/],
    [mutual, "For a private authority, set --tls-ca."],
  ])("says what is wrong with it (%#)", async ([contents, cause]) => {
    expect(await complaint(await withConfig(contents))).toMatch(cause);
  });
});

it("max.request.size caps each request, as Azure Event Hubs needs", async () => {
  const { proxy, direct, topic, rewriteAddress } = await behindProxy({}, { partitions: 12 });
  const { port } = rewriteAddress();
  proxy.intercept(
    Metadata,
    editReply((reply) => (reply.brokers[0].port = port)),
  );
  const config = await fileWith(`bootstrap.servers=127.0.0.1:${port}\nmax.request.size=20000`);
  const lines = range(2000).map((index) => `${index}\t${"x".repeat(200)}`);
  await output(
    [
      "produce",
      topic,
      await fileWith(lines.join("\n")),
      "--key-separator",
      "\t",
      "--config",
      config,
    ],
    { env: {} },
  );
  const sizes = proxy.requests
    .filter(({ api }) => api === "Produce")
    .map(({ body }) =>
      body.topicData[0].partitionData.reduce((sum, { records }) => sum + records.length, 0),
    );

  expect(await readValues(direct, topic)).toHaveLength(2000);
  expect(sizes.length).toBeGreaterThan(20);
  expect(Math.max(...sizes)).toBeLessThan(20_000);
});

describe("flags", () => {
  it("log in with SASL over TLS, and with a client certificate", async () => {
    const env = { ISOKAFKA_PASSWORD: user.password, ISOKAFKA_TLS_CA: files.ca };
    const sasl = `-b ${addresses.SASL_SSL} --sasl scram-sha-512 --username ${user.username}`;
    const certified = `-b ${addresses.MUTUAL_TLS} --tls-cert ${files.clientCert} --tls-key ${files.clientKey}`;

    expect(await output(`topics ${sasl}`, { env })).toMatch(heading);
    expect(await output(`topics ${certified}`, { env })).toMatch(heading);
  });
});

describe("sasl.jaas.config", () => {
  it("has its quotes and escapes read as Java reads them", () => {
    const options = parseJaas(
      String.raw`a.Module required username=bare password = "a\"b\\c; d='e'\101";`,
    );

    expect(Object.fromEntries(options)).toEqual({
      username: "bare",
      password: String.raw`a"b\c; d='e'A`,
    });
    expect(() => parseJaas("a.Module required; b.Module required;")).toThrow(
      /more than one login module/,
    );
  });
});
