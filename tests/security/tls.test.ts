import { createServer as createHttpServer } from "node:http";
import { createServer as createTlsServer } from "node:tls";
import { topicExists } from "isokafka";
import { describe, expect, it } from "vitest";
import { ensureRuntime } from "../../tools/setup/runtimes.ts";
import { checkout, run, runScript } from "../support/child.ts";
import {
  brokers,
  connect,
  createTopic,
  failureOf,
  readValues,
  secured,
  write,
} from "../support/kafka.ts";
import { listen } from "../support/listeners.ts";

const { addresses, user, certificates, files } = secured;
const { ca, client: clientCertificate } = certificates;

const refusalOf = (options) =>
  failureOf(topicExists(connect({ timeouts: { firstContactMs: 300 }, ...options }), "any"));

describe("TLS", () => {
  it.each([
    ["a private authority", { brokers: addresses.SSL, tls: { ca } }],
    [
      "a client certificate",
      { brokers: addresses.MUTUAL_TLS, tls: { ca: Buffer.from(ca), ...clientCertificate } },
    ],
    [
      "SCRAM",
      {
        brokers: `SASL_SSL://${addresses.SASL_SSL}`,
        tls: { ca: [certificates.unrelatedCa, ca] },
        sasl: { mechanism: "scram-sha-512", ...user },
      },
    ],
    ["verification turned off", { brokers: addresses.SSL, tls: { rejectUnauthorized: false } }],
    [
      "the name check turned off",
      { brokers: addresses.SSL, tls: { ca, servername: "other.test", verifyHostname: false } },
    ],
  ])("carries records with %s", async (_, options) => {
    const client = connect(options);
    const topic = await createTopic(client);
    const values = ["small", "x".repeat(500_000)];
    await write(client, topic, values);

    expect(await readValues(client, topic)).toEqual(values);
  });

  it("trusts the runtime's own authorities by default", async () => {
    const script = `import { createClient, topicExists } from "isokafka";
      console.log(await topicExists(createClient({ brokers: "SSL://${addresses.SSL}" }), "any"));`;
    expect(await runScript(script, { env: { NODE_EXTRA_CA_CERTS: files.ca } })).toBe("false\n");
  });

  it.each([
    ["an unknown authority", { brokers: addresses.SSL, tls: true }, /not trusted.*`tls\.ca`/],
    [
      "another authority",
      { brokers: addresses.SSL, tls: { ca: certificates.unrelatedCa } },
      /not trusted/,
    ],
    [
      "another host's certificate",
      { brokers: addresses.SSL, tls: { ca, servername: "other.test" } },
      /for another host/,
    ],
    [
      "no client certificate",
      { brokers: addresses.MUTUAL_TLS, tls: { ca } },
      /refused our TLS client certificate/,
    ],
    [
      "a stranger's client certificate",
      { brokers: addresses.MUTUAL_TLS, tls: { ca, ...certificates.unrelatedClient } },
      /refused our TLS client certificate/,
    ],
  ])("fails for good with %s", async (_, options, cause) => {
    // A refusal after the handshake can be outrun by the reset, and then shows on a later try.
    expect(await refusalOf({ ...options, timeouts: {} })).toMatchObject({
      code: "TLS_FAILED",
      retriable: false,
      message: expect.stringMatching(cause),
    });
  });

  it.each([
    ["ends in a dot", { servername: "localhost." }],
    ["has an underscore", { servername: "kafka_1", verifyHostname: false }],
  ])("reaches a broker by a name that %s, which Java refuses in SNI", async (_, naming) => {
    const client = connect({ brokers: addresses.SSL, tls: { ca, ...naming } });
    expect(await topicExists(client, "any")).toBe(false);
  });

  it("names a host in SNI, even through a rewritten address, but never an IP address", async () => {
    const names = [];
    const { port } = await listen(
      createTlsServer(
        certificates.server,
        (socket) => names.push(socket.servername) && socket.destroy(),
      ),
    );
    const once = { tls: { ca }, retry: { attempts: 0 } };
    await refusalOf({ ...once, brokers: `127.0.0.1:${port}` });
    await refusalOf({
      ...once,
      brokers: "localhost:1",
      rewriteAddress: () => ({ host: "127.0.0.1", port }),
    });

    expect(names).toEqual([false, "localhost"]);
  });
});

describe("a mismatch names its cause", () => {
  it.each([
    ["plaintext to a TLS port", { brokers: addresses.SSL }, /expects TLS\. Set the `tls` option/],
    [
      "TLS to a plaintext port",
      { brokers, tls: { ca } },
      /does not use TLS, leave out the `tls` option/,
    ],
    [
      "no SASL on a SASL port",
      { brokers: addresses.SASL_PLAINTEXT },
      /expects SASL: set the `sasl` option\. It offers .*SCRAM-SHA-256/,
    ],
    [
      "no SASL on a SASL port with TLS",
      { brokers: addresses.SASL_SSL, tls: { ca } },
      /expects SASL/,
    ],
    [
      "SASL on a port without it",
      { brokers, sasl: { mechanism: "plain", ...user } },
      /does not use SASL: leave out the `sasl` option/,
    ],
  ])("for %s", async (_, options, cause) => {
    expect((await refusalOf(options)).message).toMatch(cause);
  });

  it("for an HTTP server on the port", async () => {
    const { address } = await listen(createHttpServer());

    expect(await refusalOf({ brokers: address })).toMatchObject({
      code: "PROTOCOL_MISMATCH",
      message: expect.stringMatching(/answered in HTTP.*`bridge` option/),
    });
    expect((await refusalOf({ brokers: address, tls: true })).message).toContain("not a TLS port");
  });
});

describe.each([
  ["deno", ["run", "--allow-all", "--no-lock", "--node-modules-dir=manual"]],
  ["bun", ["run", "--no-install"]],
])("in %s", (runtime, flags) => {
  it("TLS is verified, with a client certificate and with SCRAM", async () => {
    const topic = await createTopic(connect());
    const attempts = {
      plain: { brokers },
      authority: { brokers: addresses.SSL, tls: { ca } },
      mutual: { brokers: addresses.MUTUAL_TLS, tls: { ca, ...clientCertificate } },
      scram: {
        brokers: addresses.SASL_SSL,
        tls: { ca },
        sasl: { mechanism: "scram-sha-512", ...user },
      },
      untrusted: { brokers: addresses.SSL, tls: true },
      otherHost: { brokers: addresses.SSL, tls: { ca, servername: "other.test" } },
      wrongPassword: {
        brokers: addresses.SASL_SSL,
        tls: { ca },
        sasl: { mechanism: "scram-sha-512", ...user, password: "wrong" },
      },
    };
    const env = {
      DENO_NO_UPDATE_CHECK: "1",
      DO_NOT_TRACK: "1",
      ATTEMPTS: JSON.stringify({ topic, attempts }),
    };
    const output = await run(
      await ensureRuntime(runtime),
      [...flags, "tests/security/round-trips.mjs"],
      { cwd: checkout, env },
    );

    expect(JSON.parse(output)).toEqual({
      plain: "read plain",
      authority: "read authority",
      mutual: "read mutual",
      scram: "read scram",
      untrusted: "TLS_FAILED",
      otherHost: "TLS_FAILED",
      wrongPassword: "SASL_AUTHENTICATION_FAILED",
    });
  });
});
