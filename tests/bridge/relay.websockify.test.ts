import { expect, it } from "vitest";
import { brokers, connect, createTopic, readValues, write } from "../support/kafka.ts";
import { usePages } from "../support/page.ts";
import { launch, reservePort, untilListening } from "./programs.ts";

const openPage = usePages();

it("a page and Node exchange records through websockify, given a function from address to URL", async () => {
  const port = await reservePort();
  // It answers SIGTERM by raising an exception, once, which Python drops if a finalizer is running.
  // Its children end with their connections.
  const relay = launch("websockify", [`127.0.0.1:${port}`, brokers[0]], { stopWith: "SIGKILL" });
  await untilListening(port, relay);
  const urls = { [brokers[0]]: `ws://127.0.0.1:${port}` };
  const client = connect({ brokers, bridge: (address) => urls[`${address.host}:${address.port}`] });
  const topic = await createTopic(client, { partitions: 1 });
  const large = "x".repeat(300_000);
  await write(client, topic, ["from Node", large]);

  const page = await openPage();
  const read = await page.evaluate(
    async ({ brokers, urls, topic }) => {
      const client = kafka.createClient({
        brokers,
        bridge: ({ host, port }) => urls[`${host}:${port}`],
      });
      const reader = kafka.createReader(client, {
        topics: [topic],
        from: "earliest",
        until: "end",
        value: kafka.text,
      });
      const values = [];
      for await (const { value } of reader) values.push(value);
      await kafka.createProducer(client).send({ topic, value: "from the page" });
      await client.close();
      return values;
    },
    { brokers, urls, topic },
  );

  expect(read).toEqual(["from Node", large]);
  expect(await readValues(client, topic)).toEqual(["from Node", large, "from the page"]);
});
