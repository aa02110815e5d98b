import { describe, expect, it } from "vitest";
import { expectShares, newGroup, partitionsOf, running } from "../support/groups.ts";
import {
  byText,
  numbered,
  range,
  readValues,
  secured,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { plainHttpHost, usePages } from "../support/page.ts";

const openPage = usePages();

describe("a page", () => {
  it.each(["scram-sha-256", "scram-sha-512", "plain"])(
    "on plain HTTP logs in with %s, and is refused a wrong password",
    async (mechanism) => {
      const page = await openPage({ host: plainHttpHost });
      const { url } = await bridgeTo({
        brokers: secured.addresses.SASL_PLAINTEXT,
        origins: [new URL(page.url()).origin],
        token: "t",
      });
      const { topic } = await newGroup();
      const logIn = (job) =>
        kafka
          .createProducer(
            kafka.createClient({ bridge: { url: job.url, token: "t" }, sasl: job.sasl }),
          )
          .send({ topic: job.topic, value: "x" })
          .then(
            () => "written",
            (error) => error.code,
          );

      expect(await page.evaluate(() => typeof crypto.subtle)).toBe("undefined");
      expect(await page.evaluate(logIn, { url, topic, sasl: { mechanism, ...secured.user } })).toBe(
        "written",
      );
      expect(
        await page.evaluate(logIn, {
          url,
          topic,
          sasl: { mechanism, ...secured.user, password: "wrong" },
        }),
      ).toBe("SASL_AUTHENTICATION_FAILED");
    },
  );

  it.each(["classic", "consumer"])("shares a %s group with Node", async (protocol) => {
    const { client, group, join, topic, committed } = await newGroup({ partitions: 4, protocol });
    const inNode = running(join());
    const page = await openPage();
    await page.evaluate(
      ({ bridge, options }) => {
        globalThis.seen = [];
        globalThis.consumer = kafka.createConsumer(kafka.createClient({ bridge }), {
          ...options,
          value: kafka.text,
        });
        void consumer.each(({ value }) => seen.push(value));
      },
      { bridge: (await bridgeTo()).url, options: { group, topics: topic, protocol } },
    );
    await expect.poll(() => page.evaluate(() => consumer.assignment().length)).toBe(2);
    await expectShares([inNode], [2]);
    for (const partition of range(4))
      await write(client, topic, numbered(5, partition * 5), { partition });

    await expect
      .poll(async () =>
        [...inNode.loop.values(), ...(await page.evaluate(() => seen))].sort(byText),
      )
      .toEqual(numbered(20).sort(byText));
    const theirs = range(4).filter((partition) => !partitionsOf(inNode).includes(partition));
    await page.evaluate(() => consumer.close());
    expect((await committed()).filter((_, partition) => theirs.includes(partition))).toEqual([
      5, 5,
    ]);
    await expectShares([inNode], [4]);
  });

  it("runs transactions", async () => {
    const { client, topic } = await newGroup({ partitions: 1 });
    const page = await openPage();
    await page.evaluate(
      async (job) => {
        const producer = kafka.createProducer(kafka.createClient({ bridge: job.bridge }), {
          transactionalId: job.id,
        });
        await producer.transaction((transaction) =>
          transaction.send({ topic: job.topic, value: "aborted" }).then(() => transaction.abort()),
        );
        await producer.transaction((transaction) =>
          transaction.send({ topic: job.topic, value: "kept" }),
        );
      },
      { bridge: (await bridgeTo()).url, topic, id: uniqueName() },
    );

    await expect.poll(() => readValues(client, topic)).toEqual(["kept"]);
  });
});
