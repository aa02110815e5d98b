import { existsSync } from "node:fs";
import { rm, symlink, writeFile } from "node:fs/promises";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { ensureKerberosAddon } from "../../tools/setup/kerberos-addon.ts";
import { fulfilled } from "../package/contract.mjs";
import { useInstalledPackage } from "../package/installed.ts";
import { run } from "../support/child.ts";
import { uniqueName } from "../support/kafka.ts";
import { realm, startKdc } from "./kdc.ts";

const project = useInstalledPackage();
const ticketSeconds = 8;
let kdc;
let cluster;
let brokers;
const install = async () =>
  symlink(await ensureKerberosAddon(), project.file("node_modules/kerberos"));

beforeAll(async () => {
  [kdc] = await Promise.all([startKdc(ticketSeconds), install()]);
  vi.stubEnv("JAVA_TOOL_OPTIONS", `-Djava.security.krb5.conf=${kdc.env.KRB5_CONFIG}`);
  const listener = "listener.name.sasl_reauth";
  cluster = await startKafka({
    security: true,
    properties: {
      "sasl.kerberos.service.name": "kafka",
      [`${listener}.sasl.enabled.mechanisms`]: "GSSAPI",
      [`${listener}.gssapi.connections.max.reauth.ms`]: 3000,
      [`${listener}.gssapi.sasl.jaas.config`]:
        "com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true " +
        `keyTab="${kdc.file("kafka.keytab")}" principal="kafka/127.0.0.1@${realm}";`,
    },
  }).finally(() => vi.unstubAllEnvs());
  brokers = cluster.security.address("SASL_REAUTH");
});
afterAll(() => Promise.all([cluster?.stop(), kdc?.stop()]));

const withKeytab = () => ({ KRB5_CLIENT_KTNAME: kdc.file("app.keytab"), KRB5CCNAME: "MEMORY:app" });

/** `body` is that of an async function with `kafka`, `connection` and `name` in scope. */
async function outcomeOf(body, env, sasl = {}) {
  const connection = { brokers, sasl: { mechanism: "gssapi", ...sasl } };
  const source = `import * as kafka from "isokafka"; import { runContract } from "./contract.mjs";
    const [connection, name] = ${JSON.stringify([connection, uniqueName()])};
    const result = await (async () => { ${body} })().catch(({ code, message }) => ({ code, message }));
    console.log(JSON.stringify(result));`;
  const options = { cwd: project.path, env: { ...kdc.env, ...env } };
  return JSON.parse(
    await run(process.execPath, ["--input-type=module", "--eval", source], options),
  );
}

const contract = "return runContract(kafka, { connection, name });";

describe("gssapi", () => {
  it("fulfils the contract with a keytab", async () => {
    expect(await outcomeOf(contract, withKeytab(), { principal: `app@${realm}` })).toEqual(
      fulfilled,
    );
  });

  it("logs in with the ticket that kinit got", async () => {
    const env = { ...kdc.env, KRB5CCNAME: kdc.file("tickets") };
    await run("kinit", ["-kt", kdc.file("app.keytab"), "app"], { env });
    const body = "return kafka.topicExists(kafka.createClient(connection), name);";

    expect(await outcomeOf(body, env)).toBe(false);
  });

  it("goes on through new tickets and sessions, on the same connection", async () => {
    const logins = async () => (await kdc.log()).match(/AS_REQ.*ISSUE.* app@/g)?.length ?? 0;
    const before = await logins();
    const body = `const client = kafka.createClient(connection);
      await kafka.createAdmin(client).createTopics([{ name, partitions: 1 }]);
      const [producer, errors] = [kafka.createProducer(client), []];
      let last = await producer.send({ topic: name, value: "first" });
      for (const event of ["disconnect", "retry"]) client.on(event, ({ error }) => errors.push(error?.message));
      for (let count = 0; count < ${ticketSeconds * 10}; count++) {
        await new Promise((resolve) => setTimeout(resolve, 250));
        last = await producer.send({ topic: name, value: "next" });
      }
      return { offset: Number(last.offset), errors };`;

    expect(await outcomeOf(body, withKeytab())).toEqual({ offset: ticketSeconds * 10, errors: [] });
    expect((await logins()) - before).toBeGreaterThan(2);
  });

  it("is held by a bridge for its callers", async () => {
    const body = `const { startBridge } = await import("isokafka/bridge");
      const bridge = await startBridge({ ...connection, port: 0, token: "t" });
      const through = { bridge: { url: bridge.url, token: "t" } };
      return runContract(kafka, { connection: through, name }).finally(() => bridge.close());`;

    expect(await outcomeOf(body, withKeytab())).toEqual(fulfilled);
  });

  it.each([
    [
      "Java's",
      (keytab) =>
        "sasl.kerberos.service.name=kafka\nsasl.jaas.config=com.sun.security.auth.module.Krb5LoginModule " +
        `required useKeyTab=true storeKey=true keyTab="${keytab}" principal="app@${realm}";`,
    ],
    ["librdkafka's", (keytab) => `sasl.kerberos.keytab=${keytab}\nsasl.kerberos.principal=app`],
  ])(
    "is read from properties in %s spelling, and leaves the user's tickets alone",
    async (_, loginOf) => {
      const file = project.file("client.properties");
      const start = `bootstrap.servers=${brokers}\nsecurity.protocol=SASL_PLAINTEXT\nsasl.mechanism=GSSAPI\n`;
      await writeFile(file, start + loginOf(kdc.file("app.keytab")));
      const command = project.file("node_modules/.bin/isokafka");

      expect(await run(command, ["cluster", "-F", file], { env: kdc.env })).toContain(
        brokers.split(":")[1],
      );
      expect(existsSync(kdc.env.KRB5CCNAME)).toBe(false);
    },
  );

  it("says what is missing: a ticket, the service or the package", async () => {
    expect(await outcomeOf(contract, {})).toEqual({
      code: "AUTHENTICATION_FAILED",
      message: expect.stringMatching(/No Kerberos credentials/),
    });
    expect((await outcomeOf(contract, withKeytab(), { serviceName: "other" })).message).toMatch(
      /other\/127.0.0.1.*not found in Kerberos database/,
    );
    await rm(project.file("node_modules/kerberos"));
    onTestFinished(install);
    expect((await outcomeOf(contract, withKeytab())).message).toMatch(/npm install kerberos/);
  });
});
