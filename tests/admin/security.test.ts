import { inspect } from "node:util";
import { createAdmin } from "isokafka";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  brokers,
  connect,
  eventsOf,
  failureOf,
  secured as security,
  uniqueName,
} from "../support/kafka.ts";
import { askKafka } from "./witnesses.ts";

const superUser = () => createAdmin(connect());

function loggedIn(credentials, mechanism = "scram-sha-256") {
  const sasl = { mechanism, ...credentials };
  return createAdmin(connect({ brokers: security.addresses.SASL_PLAINTEXT, sasl }));
}

const outcomeOf = (call) =>
  call.then(
    () => "allowed",
    (error) => error.code,
  );
const login = (...given) => outcomeOf(loggedIn(...given).listTopics());

describe("ACLs", () => {
  it("are seen by Kafka's own tool, found by what they apply to, enforced and deleted", async () => {
    const admin = superUser();
    const topics = ["payments-eu", uniqueName()];
    await admin.createTopics(topics.map((name) => ({ name })));
    const acl = { principal: "User:other", operation: "describe", resourceType: "topic" };
    const created = await admin.createAcls([
      { ...acl, resourceName: "payments-", pattern: "prefixed" },
      {
        ...acl,
        resourceName: "payments-eu",
        operation: "write",
        permission: "deny",
        host: "10.0.0.1",
      },
    ]);

    await expect
      .poll(() => admin.listAcls({ resourceName: "payments-eu", pattern: "match" }))
      .toEqual(created);
    expect(await admin.listAcls({ resourceName: "payments-eu" })).toEqual([created[1]]);
    expect(await askKafka(brokers, "AclCommand", "--list")).toSatisfy(
      (listed) =>
        /name=payments-, patternType=PREFIXED.*\s+\(principal=User:other, host=\*, operation=DESCRIBE, permissionType=ALLOW/.test(
          listed,
        ) &&
        /name=payments-eu, patternType=LITERAL.*\s+\(principal=User:other, host=10.0.0.1, operation=WRITE, permissionType=DENY/.test(
          listed,
        ),
    );
    expect((await failureOf(loggedIn(security.user).describeTopics(topics))).results).toMatchObject(
      [{ error: { code: "TOPIC_AUTHORIZATION_FAILED" } }, { ok: true }],
    );

    expect(await admin.deleteAcls([created[1], { principal: "User:nobody" }])).toEqual([
      [created[1]],
      [],
    ]);
    await expect
      .poll(() => admin.listAcls({ resourceName: "payments-eu", pattern: "match" }))
      .toEqual([created[0]]);
  });

  it("are deleted one for one with `exact`, and otherwise wherever a filter matches", async () => {
    const admin = superUser();
    const resourceName = uniqueName();
    const grant = {
      principal: "User:other",
      operation: "read",
      resourceType: "topic",
      resourceName,
    };
    const [granted, ...neighbours] = await admin.createAcls([
      grant,
      { ...grant, permission: "deny" },
      { ...grant, pattern: "prefixed" },
      { ...grant, host: "10.0.0.1" },
    ]);
    const exact = { exact: true };

    expect(await admin.deleteAcls([grant], exact)).toEqual([[granted]]);
    expect(await admin.deleteAcls([{ ...grant, host: undefined }], exact)).toEqual([[]]);
    await expect(admin.deleteAcls([{ resourceName }], exact)).rejects.toThrow(
      "filters[0].principal is required",
    );
    await expect(admin.deleteAcls([{ ...grant, pattern: "match" }], exact)).rejects.toThrow(
      'pattern must be one of "literal", "prefixed"',
    );
    expect(new Set((await admin.deleteAcls([grant]))[0])).toEqual(new Set(neighbours));
  });

  it("on the cluster decide what a user is told", async () => {
    const admin = superUser();
    const outsider = { username: uniqueName("user"), password: "secret" };
    const onCluster = { resourceType: "cluster", operation: "all" };
    // The first ACL on a resource shuts out everyone else, and other tests share this cluster.
    const forEveryone = await admin.createAcls([{ ...onCluster, principal: "User:*" }]);
    onTestFinished(() => admin.deleteAcls(forEveryone).then(() => {}));
    const denial = await admin.createAcls([
      { ...onCluster, principal: `User:${outsider.username}`, permission: "deny" },
    ]);
    onTestFinished(() => admin.deleteAcls(denial).then(() => {}));
    await admin.setScramCredentials([{ ...outsider, mechanism: "scram-sha-256" }]);
    await expect.poll(() => login(outsider)).toBe("allowed");
    const user = loggedIn(outsider);

    expect((await admin.describeCluster()).authorizedOperations).toEqual(
      expect.arrayContaining(["create", "alter", "describe"]),
    );
    expect(await user.describeCluster()).toMatchObject({
      controllerId: null,
      authorizedOperations: [],
      brokers: [{ nodeId: 1 }],
    });
    const calls = [user.listAcls(), user.describeLogDirectories(), user.listScramCredentials()];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(
      calls.map(() => "CLUSTER_AUTHORIZATION_FAILED"),
    );
  });
});

describe("quotas", () => {
  it("are set for names and for defaults, as Kafka's own tool then shows, and lifted", async () => {
    const admin = superUser();
    const pair = { user: "thrifty", clientId: null };
    await admin.alterQuotas([{ entity: { user: "never" }, set: { request_percentage: 1 } }], {
      validateOnly: true,
    });
    await admin.alterQuotas([
      { entity: { user: "thrifty" }, set: { producer_byte_rate: 1024, request_percentage: 12.5 } },
      { entity: pair, set: { consumer_byte_rate: 2048 } },
    ]);

    const forPair = { entity: pair, quotas: { consumer_byte_rate: 2048 } };
    await expect.poll(() => admin.listQuotas({ user: "thrifty" })).toHaveLength(2);
    expect(await admin.listQuotas({ clientId: null })).toEqual([forPair]);
    expect(
      await askKafka(brokers, "ConfigCommand", "--describe --user thrifty --client-defaults"),
    ).toMatch(/'thrifty', the default client-id are consumer_byte_rate=2048/);

    const error = await failureOf(
      admin.alterQuotas([
        { entity: { user: "thrifty" }, delete: ["producer_byte_rate"] },
        { entity: pair, set: { no_such_quota: 1 } },
      ]),
    );
    expect(error.results).toMatchObject([{ ok: true }, { error: { code: "INVALID_REQUEST" } }]);
    await expect
      .poll(() => admin.listQuotas({ user: "thrifty" }, { exact: true }))
      .toEqual([{ entity: { user: "thrifty" }, quotas: { request_percentage: 12.5 } }]);
    expect(await admin.listQuotas()).toContainEqual(forPair);
    expect(await admin.listQuotas({ user: "never" })).toEqual([]);
  });
});

describe("a field that widens a change when it is left out", () => {
  const dry = { validateOnly: true };
  const quota = (entity) => (admin, more) =>
    admin.alterQuotas([{ entity: { ...entity, ...more }, set: { request_percentage: 1 } }], dry);
  const config = (admin, more) =>
    admin.alterConfigs(
      [{ resource: { type: "broker", ...more }, set: { "log.cleaner.backoff.ms": 200 } }],
      dry,
    );
  const acl = (admin, more) =>
    admin.createAcls([
      {
        principal: "User:other",
        operation: "read",
        resourceType: "group",
        resourceName: uniqueName(),
        ...more,
      },
    ]);
  async function token(admin, more) {
    const { hmac } = await admin.createDelegationToken(more);
    await expect.poll(() => outcomeOf(admin.expireDelegationToken(hmac))).toBe("allowed");
  }

  it.for([
    { field: "owner", call: token, effect: "this client's own rights" },
    { field: "nodeId", call: config, effect: "all brokers" },
    { field: "clientId", call: quota({ user: "nobody" }), effect: "all the user's clients" },
    { field: "user", call: quota({ clientId: "nothing" }), effect: "every user" },
    { field: "host", call: acl, effect: "every host" },
    { field: "permission", call: acl, effect: "allows" },
  ])("draws a warning only when it is undefined: $field", async ({ field, call, effect }) => {
    const sasl = { mechanism: "scram-sha-256", ...security.user };
    const client = connect(
      field === "owner" ? { brokers: security.addresses.SASL_PLAINTEXT, sasl } : {},
    );
    const warnings = eventsOf(client, "warning");

    await call(createAdmin(client), {});
    expect(warnings).toEqual([]);
    await call(createAdmin(client), { [field]: undefined });
    expect(warnings).toMatchObject([{ error: { code: "INVALID_OPTION" } }]);
    expect(warnings[0].error.message).toMatch(new RegExp(`${field} is undefined, so .*${effect}`));
  });
});

describe("SCRAM credentials", () => {
  it("let a new user in, by either mechanism, until they are deleted", async () => {
    const admin = superUser();
    const user = { username: uniqueName("user"), password: "pässword, with=signs" };
    await admin.setScramCredentials([
      { ...user, mechanism: "scram-sha-256" },
      { ...user, mechanism: "scram-sha-512", iterations: 5000 },
    ]);
    await expect.poll(() => login(user, "scram-sha-512")).toBe("allowed");
    expect(await login(user)).toBe("allowed");

    const listed = await admin.listScramCredentials({ usernames: [user.username, "nobody"] });
    expect(listed).toEqual([
      { username: user.username, mechanism: "scram-sha-256", iterations: 4096 },
      { username: user.username, mechanism: "scram-sha-512", iterations: 5000 },
    ]);
    await admin.deleteScramCredentials(listed);
    await expect.poll(() => login(user)).toMatch(/AUTHENTICATION_FAILED/);
    expect(await outcomeOf(admin.deleteScramCredentials(listed))).toBe("RESOURCE_NOT_FOUND");
  });

  it("keep their password out of a failure", async () => {
    const admin = createAdmin(connect({ brokerVersion: "2.6" }));
    const error = await failureOf(
      admin.setScramCredentials([
        { username: "a", mechanism: "scram-sha-256", password: "hunter2" },
      ]),
    );

    expect(error.results).toMatchObject([{ item: { username: "a" }, ok: false }]);
    expect(inspect(error, { depth: 10 })).not.toContain("hunter2");
  });
});

describe("a delegation token", () => {
  it("logs its holder in, is renewed by its renewer, and ends when it is expired", async () => {
    const owner = loggedIn(security.user);
    const token = await owner.createDelegationToken({
      renewers: ["User:other"],
      maxLifetimeMs: 3_600_000,
    });
    const asHolder = { username: token.id, password: token.hmac, delegationToken: true };

    expect(token).toMatchObject({
      owner: "User:app",
      requester: "User:app",
      renewableUntil: token.issuedAt + 3_600_000,
    });
    await expect
      .poll(() => owner.listDelegationTokens({ owners: ["User:app"] }))
      .toContainEqual(token);
    await expect.poll(() => login(asHolder)).toBe("allowed");
    const renewed = await loggedIn(security.otherUser).renewDelegationToken(token.hmac, {
      lifetimeMs: 600_000,
    });
    expect(renewed.expiresAt).toBeLessThan(token.expiresAt);

    await owner.expireDelegationToken(token.hmac);
    await expect.poll(() => login(asHolder)).toMatch(/AUTHENTICATION_FAILED/);
    const error = await failureOf(owner.renewDelegationToken(token.hmac));
    expect(error.code).toBe("DELEGATION_TOKEN_NOT_FOUND");
    expect(inspect(error, { depth: 10 })).not.toContain(token.hmac);
  });

  it("can be made for someone else, but not without logging in", async () => {
    const token = await loggedIn(security.user).createDelegationToken({ owner: "User:other" });

    expect(token).toMatchObject({ owner: "User:other", requester: "User:app" });
    await expect(superUser().createDelegationToken()).rejects.toThrow(/Log in with SASL/);
  });
});
