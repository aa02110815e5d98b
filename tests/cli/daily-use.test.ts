import { readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createProducer } from "isokafka";
import { describe, expect, it } from "vitest";
import { run as runProgram } from "../support/child.ts";
import {
  brokers,
  connect,
  createTopic,
  numbered,
  secured,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { complaint, fileWith, folder, linesOf, output, program, run, start } from "./command.ts";

const address = brokers.join();

async function topicWith(values, partitions = 1) {
  const client = connect();
  const topic = await createTopic(client, { partitions });
  await write(client, topic, values);
  return { client, topic };
}

describe("tail", () => {
  it("takes the words of Kafka's own consumer, and connection flags first", async () => {
    const { topic } = await topicWith(numbered(3));
    const args = `--bootstrap-server ${address} consume --topic ${topic} --from-beginning --max-messages 2`;

    expect(await output(args, { env: {} })).toBe("0\n1\n");
  });

  it("starts at an offset, which a shorter partition need not have", async () => {
    const { topic } = await topicWith(numbered(4), 2);

    expect(await output(`tail ${topic} -o 2 -e`)).toBe("2\n3\n");
  });

  it("follows until a time that is still to come", async () => {
    const { client, topic } = await topicWith(["old"]);
    const until = Date.now() + 3000;
    const tail = start(`tail ${topic} --until ${until}`);
    await expect.poll(tail.stdout).toBe("old\n");
    await createProducer(client).send({ topic, value: "late", timestamp: until });

    expect(await tail.ended).toMatchObject({ status: 0, stdout: "old\n", stderr: "" });
    expect(Date.now()).toBeGreaterThanOrEqual(until);
  });

  it("escapes a record's control characters in a format, but not the format's own", async () => {
    const { topic } = await topicWith(["a\u001b\n"]);

    expect(await output(["tail", topic, "-e", "-f", String.raw`%o\t%s\n`])).toBe(
      "0\ta\\u001b\\n\n",
    );
  });

  it("ends with `head`, though no more records come", async () => {
    const { topic } = await topicWith(["only"]);
    const line = `"$0" "$1" tail ${topic} -b ${address} -o beginning | head -n 1`;

    expect(
      await runProgram("sh", ["-c", line, process.execPath, program], { timeoutMs: 20_000 }),
    ).toBe("only\n");
  });

  it("ends when the socket that it prints to is closed", async () => {
    const { topic } = await topicWith(["only"]);
    const tail = start(`tail ${topic} -o beginning`);
    await expect.poll(tail.stdout).toBe("only\n");
    tail.child.stdout.destroy();

    expect(await tail.ended).toMatchObject({ status: 0, stderr: "" });
  });
});

describe("a properties file", () => {
  const { addresses, user } = secured;
  const login = `bootstrap.servers=${addresses.SASL_PLAINTEXT}\nsecurity.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\nsasl.username=${user.username}\nsasl.password=${user.password}`;

  it("works without noise if other clients accept it", async () => {
    const { topic } = await topicWith([]);
    const lines = [
      `bootstrap.servers=${addresses.SASL_PLAINTEXT}`,
      "client.id=mine\\ ",
      "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN",
      `sasl.jaas.config=x.PlainLoginModule required /* prod */ username="${user.username}" \\ `,
      `  password="${user.password}"; // "second key`,
      "connections.max.idle.ms=-1\nmax.request.size=2147483647\nlinger.ms=0.5\nenable.idempotence=1",
      "metadata.max.age.ms=9223372036854775807\nkey.serializer=a.B\nclient.dns.lookup=use_all_dns_ips",
    ];
    await output(`produce ${topic} -F ${await fileWith(lines.join("\n"))}`, {
      input: "a",
      env: {},
    });

    expect(await output(`tail ${topic} -e`)).toBe("a\n");
  });

  it.for([
    [
      login.replace("password", "pasword"),
      'line 5: sasl.pasword is not a known property. Did you mean "sasl.password"?',
    ],
    [
      login.replace("bootstrap.servers", "spring.kafka.bootstrap-servers"),
      "line 1: spring.kafka.bootstrap-servers is not a Kafka property. Write bootstrap.servers.",
    ],
    [
      login.replace("sasl.password", "SASL_PASSWORD"),
      "line 5: SASL_PASSWORD is not a Kafka property. Write sasl.password.",
    ],
    [
      login.replace(user.password, `"${user.password}"`),
      "line 5: sasl.password has quotation marks",
    ],
    [login.replace(/=(127\S+)/, '="$1"'), "line 1: bootstrap.servers has quotation marks"],
    [
      login.replace(user.password, "{{ CLUSTER_API_SECRET }}"),
      "line 5: sasl.password still has a placeholder",
    ],
    [
      login.replace("security.protocol=SASL_PLAINTEXT", ""),
      "line 3: sasl.mechanism has no effect without security.protocol",
    ],
    [
      `${login.replace("SASL_PLAINTEXT", "SASL_SSL")}\nssl.truststore.location=C:\\certs\\trust.jks`,
      "line 6: ssl.truststore.location has single backslashes",
    ],
  ])("has its likely mistake named (%#)", async ([contents, mistake]) => {
    const path = await fileWith(contents);
    const cause = await complaint(`topics -F ${path}`, { env: {} });

    expect(cause).toContain(`"${path}", ${mistake}`);
    expect(cause).not.toMatch(/--brokers|--password|--sasl/);
    expect(cause).not.toContain(user.password);
  });
});

it("acls creates, finds and deletes exactly what the flags name", async () => {
  const name = uniqueName();
  const who = `--principal User:${name}`;
  const listed = async (flags) =>
    JSON.parse(await output(`acls --json ${who} ${flags}`.trim())).map(
      (acl) => `${acl.operation} ${acl.resourceType} ${acl.pattern}`,
    );
  await output(
    `acls create ${who} --operation Read --operation DESCRIBE_CONFIGS --topic ${name}- --prefixed`,
  );
  await output(`acls create ${who} --operation read --group ${name}`);
  await expect.poll(() => listed("")).toHaveLength(3);

  expect(await listed(`--topic ${name}-orders --operation read`)).toEqual(["read topic prefixed"]);
  const deletion = `acls delete ${who} --operation read --topic ${name}-`;
  expect((await run(deletion)).stderr).toContain("There is no such ACL.");
  expect(linesOf((await run(`${deletion} --prefixed --dry-run`)).stdout)).toHaveLength(2);
  expect(linesOf(await output(`${deletion} --prefixed`))).toHaveLength(2);
  await expect
    .poll(() => listed(""))
    .toEqual(["describe-configs topic prefixed", "read group literal"]);
});

describe("profiles", () => {
  function newHome() {
    const home = join(folder, uniqueName());
    return {
      options: { env: { XDG_CONFIG_HOME: home } },
      path: join(home, "isokafka/profiles.json"),
    };
  }

  it("keep flags where only their owner reads them, and a default's login goes to no other cluster", async () => {
    const { options, path } = newHome();
    const { addresses, user } = secured;
    const login = `-b ${addresses.SASL_PLAINTEXT} --sasl plain --username ${user.username} --password ${user.password}`;
    expect((await run(`profiles save prod ${login}`, options)).stderr).toContain("in plain text");

    expect((await stat(path)).mode & 0o777).toBe(0o600);
    expect(JSON.parse(await readFile(path, "utf8")).version).toBe(1);
    expect(await output("--profile prod cluster", options)).toContain(addresses.SASL_PLAINTEXT);
    expect(await complaint("cluster --profile prod --password wrong", options)).toMatch(
      /authenticat/i,
    );
    expect(await complaint("cluster --profile prd", options)).toBe(
      'There is no profile "prd". Did you mean "prod"?',
    );
    await output("profiles use prod", options);
    expect(await output("topics list", options)).toMatch(/^TOPIC/);
    // That listener would refuse a login.
    expect(await output(`cluster -b ${address}`, options)).toContain(address);
    expect(await output("profiles", options)).toMatch(/^prod +yes +127\S+ +- +-$/m);
    await output("profiles delete prod", options);
    expect(await complaint("cluster", options)).toMatch(/^Give --brokers/);
  });

  it("leave a file of a later version as it is", async () => {
    const { options, path } = newHome();
    await output(`profiles save a -b ${address}`, options);
    await writeFile(path, '{"version":2}');

    expect(await complaint(`profiles save b -b ${address}`, options)).toContain("A newer isokafka");
    expect(await readFile(path, "utf8")).toBe('{"version":2}');
  });
});

it("completion offers commands, flags, their choices, and topics of the cluster that the line names", async () => {
  const { topic } = await topicWith([]);
  const offered = async (line) =>
    linesOf(await output("__complete isokafka", { env: { COMP_LINE: `isokafka ${line}` } }));

  expect(await offered("ta")).toEqual(["tail", "table"]);
  expect(await offered("groups re")).toEqual(["reset"]);
  expect(await offered("topics create x --rep")).toEqual(["--replication-factor"]);
  expect(await offered("tail --for")).toEqual(["--format"]);
  expect(await offered("-F ")).toEqual([]);
  expect(await offered("produce x -z z")).toEqual(["zstd"]);
  await expect.poll(() => offered(`-b ${address} tail ${topic.slice(0, -1)}`)).toContain(topic);
  const script = await output("completion bash");
  expect(await runProgram("bash", ["-c", `${script}complete -p isokafka`])).toContain(
    "isokafka __complete",
  );
});
