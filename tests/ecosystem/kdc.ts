import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { vi } from "vitest";
import { emptyFolder, run } from "../support/child.ts";
import { writeFiles } from "../support/files.ts";
import { PortLease } from "../../tools/kafka/ports.ts";

export const realm = "KAFKA.TEST";

/** MIT's KDC on loopback, with a keytab for the broker and one for the user `app`, whose tickets last `ticketSeconds`. */
export async function startKdc(ticketSeconds) {
  const [folder, lease] = [await emptyFolder(), new PortLease()];
  const address = `127.0.0.1:${await lease.take()}`;
  const file = (name) => join(folder.path, name);
  await writeFiles(folder.path, {
    "krb5.conf": `[libdefaults]
default_realm = ${realm}
udp_preference_limit = 1
clockskew = 2
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
rdns = false
[realms]
${realm} = {
kdc = ${address}
}
`,
    "kdc.conf": `[kdcdefaults]
kdc_listen = ${address}
kdc_tcp_listen = ${address}
[realms]
${realm} = {
database_name = ${file("principals")}
key_stash_file = ${file("stash")}
}
[logging]
kdc = FILE:${file("kdc.log")}
`,
  });
  const env = {
    KRB5_CONFIG: file("krb5.conf"),
    KRB5_KDC_PROFILE: file("kdc.conf"),
    KRB5CCNAME: file("no-tickets"),
  };
  await run("kdb5_util", ["create", "-s", "-r", realm, "-P", "test-only"], { env });
  for (const query of [
    "addprinc -randkey kafka/127.0.0.1",
    `ktadd -k ${file("kafka.keytab")} kafka/127.0.0.1`,
    `addprinc -randkey -maxlife "${ticketSeconds} seconds" app`,
    `ktadd -k ${file("app.keytab")} app`,
  ])
    await run("kadmin.local", ["-p", "admin", "-q", query], { env });

  const child = spawn("krb5kdc", ["-n"], { env: { ...process.env, ...env }, stdio: "ignore" });
  const log = () => readFile(file("kdc.log"), "utf8");
  await vi.waitUntil(async () => (await log().catch(() => "")).includes("commencing"), 10_000);
  return {
    env,
    file,
    log,
    async stop() {
      if (child.kill("SIGKILL")) await once(child, "exit");
      await Promise.all([lease.release(), folder[Symbol.asyncDispose]()]);
    },
  };
}
