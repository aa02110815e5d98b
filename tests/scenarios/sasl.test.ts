import { topicExists } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  isAtLeast,
  readValues,
  release,
  secured,
  write,
} from "../support/kafka.ts";

/** Kafka 0.8 has no SASL, and there every login must say which release has. */
const address = secured?.addresses.SASL_PLAINTEXT ?? brokers;
const user = secured?.user ?? { username: "app", password: "app-secret" };
const logIn = (sasl) =>
  connect({ brokers: address, sasl, brokerVersion: secured ? undefined : release });

describe.each(["plain", "scram-sha-256", "scram-sha-512"])("SASL with %s", (mechanism) => {
  it("lets a client write and read", async () => {
    const topic = await createTopic(connect());
    const client = logIn({ mechanism, ...user });
    const outcome = await write(client, topic, ["in"]).then(
      () => readValues(client, topic),
      (error) => /SASL needs Kafka \S+/.exec(error.message)?.[0] ?? error,
    );

    expect(outcome).toEqual(secured ? ["in"] : "SASL needs Kafka 0.10.0");
  });

  it("refuses a wrong password once, and lists what the broker offers", async () => {
    let asked = 0;
    const credentials = () => ({ ...user, password: `wrong-${++asked}` });
    const { code, retriable, message } = await topicExists(
      logIn({ mechanism, credentials }),
      "any",
    ).catch((error) => error);

    const refusal = isAtLeast("1.0") ? "SASL_AUTHENTICATION_FAILED" : "AUTHENTICATION_FAILED";
    expect({ code, retriable, asked, offers: /It offers .*SCRAM-SHA-512/.test(message) }).toEqual(
      secured
        ? { code: refusal, retriable: false, asked: 1, offers: true }
        : { code: "UNSUPPORTED_FEATURE", retriable: false, asked: 0, offers: false },
    );
  });
});
