import { createClient, createProducer, messagePortTransport, topicExists } from "isokafka";
import { servePort } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import { brokers, connect, createTopic, failureOf, readValues, write } from "../support/kafka.ts";
import { listen } from "../support/listeners.ts";

function served(options = {}) {
  const { port1, port2 } = new MessageChannel();
  const server = servePort(port2, { brokers, ...options });
  const transport = messagePortTransport(port1);
  const clientWith = (more = {}) => {
    const client = createClient({ transport, retry: { attempts: 2 }, ...more });
    onTestFinished(() => client.close());
    return client;
  };
  onTestFinished(() => server.close().then(() => port1.close()));
  return { clientWith, page: port1, main: port2 };
}

describe("a MessagePort", () => {
  it("carries several clients and large records, beside the application's own messages", async () => {
    const { clientWith, page } = served();
    const topic = await createTopic(connect());
    const values = ["a", "b", "c", "d", "e", "f"].map((letter) => letter.repeat(900_000));
    page.postMessage("something else");
    await write(clientWith(), topic, values);
    await write(clientWith(), topic, ["unacknowledged"], { acks: "none" });

    await expect
      .poll(() =>
        readValues(clientWith(), topic).then(
          (read) => read.join() === [...values, "unacknowledged"].join(),
        ),
      )
      .toBe(true);
  });

  it("reaches only the cluster's brokers, under the policy", async () => {
    const { clientWith } = served({ policy: { readOnly: true } });
    const [bystander, topic] = [await listen(), await createTopic(connect())];

    expect(
      (await failureOf(topicExists(clientWith({ brokers: bystander.address }), topic))).message,
    ).toContain("is not a broker of its cluster");
    expect(bystander.sockets).toEqual([]);
    expect(
      await failureOf(
        createProducer(clientWith(), { idempotent: false }).send({ topic, value: "x" }),
      ),
    ).toMatchObject({ code: "TOPIC_AUTHORIZATION_FAILED" });
  });

  it("that closes fails its clients for good", async () => {
    const { clientWith, main } = served();
    const client = clientWith({ retry: {} });
    await topicExists(client, "any");
    main.close();

    expect(await failureOf(topicExists(client, "any"))).toMatchObject({
      retriable: false,
      message: expect.stringContaining("MessagePort is closed"),
    });
  });
});
