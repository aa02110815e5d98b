import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import {
  createAdmin,
  createClient,
  createConsumer,
  createProducer,
  createReader,
} from "./index.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const transports = {
  refuses: () => Promise.reject(new Error("refused")),
  "never accepts": (_, signal) =>
    new Promise((_resolve, reject) => signal.addEventListener("abort", reject)),
  "never answers": async () => ({ listen() {}, async write() {}, close() {} }),
};

const uses = {
  send: (client) => createProducer(client).send({ topic: "a", value: "" }),
  read: (client) => createReader(client, { topics: "a" }).records().next(),
  consume: (client) => createConsumer(client, { group: "g", topics: "a" }).records().next(),
  list: (client) => createAdmin(client).listTopics(),
};

describe.each(Object.keys(transports))("with seeds of which each %s", (behaviour) => {
  it.each(Object.keys(uses).flatMap((use) => [1, 8].map((seeds) => [use, seeds])))(
    "a %s with %i of them fails within 15 seconds of the clock",
    async (use, seeds) => {
      const brokers = Array.from({ length: seeds }, (_, index) => `seed-${index}:9092`);
      const client = createClient({ brokers, transport: transports[behaviour] });
      let failure;
      uses[use](client).catch((error) => (failure = error));

      // Admin calls load their code first, and so does a reader's first turn. That takes real time.
      await vi.advanceTimersByTimeAsync(1);
      await vi.dynamicImportSettled();
      await vi.advanceTimersByTimeAsync(8999);
      expect(failure).toBeUndefined();
      await vi.advanceTimersByTimeAsync(6000);
      for (const address of brokers)
        expect(failure?.message).toContain(`${String(address)} (given in \`brokers\`)`);
      await client.close();
      expect(vi.getTimerCount()).toBe(0);
    },
  );
});
