import { expect, it } from "vitest";
import { runScript } from "../support/child.ts";
import { brokers } from "../support/kafka.ts";

it("a name's first address is not given up for taking 400 ms", async () => {
  // To Node, a thread that is busy just after the dial looks the same as a distant host.
  const script = `import dns from "node:dns";
    import { createClient, topicExists } from "isokafka";
    dns.lookup = (_host, _options, found) =>
      setImmediate(() => {
        found(null, [{ address: "127.0.0.1", family: 4 }, { address: "127.0.0.2", family: 4 }]);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
      });
    const client = createClient({ brokers: "two.test:${brokers[0].split(":")[1]}", retry: { attempts: 0 } });
    console.log(await topicExists(client, "any"));`;

  expect(await runScript(script)).toBe("false\n");
});
