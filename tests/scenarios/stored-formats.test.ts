import { AlterConfigs, decodeRecordBatches, Fetch } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  eventsOf,
  isAtLeast,
  numbered,
  readValues,
  write,
} from "../support/kafka.ts";

/** Kafka 3.0 dropped the topic setting that chooses a format, and 1.1 is our oldest that has all three. */
const choosesFormats = isAtLeast("1.1") && !isAtLeast("3.0");
const ownFormat = isAtLeast("0.11") ? 2 : Number(isAtLeast("0.10"));

async function storedIn(client, topic) {
  const { responses } = await client.request(
    Fetch,
    { topics: [{ topic, partitions: [{ partitionMaxBytes: 1e6 }] }] },
    { version: ownFormat === 2 ? 4 : ownFormat * 2 },
  );
  return decodeRecordBatches(responses[0].partitions[0].records);
}

describe("a log", () => {
  it("in every format that this release can store is read in one reply, from any offset", async () => {
    const client = connect();
    const warnings = eventsOf(client, "warning");
    const topic = await createTopic(client);
    const stages = choosesFormats ? ["0.9.0", "0.10.2", "1.1"] : [undefined];
    const values = [];
    for (const [format, stage] of stages.entries()) {
      const configs = [{ name: "message.format.version", value: stage }];
      if (stage)
        await client.request(AlterConfigs, {
          resources: [{ resourceType: 2, resourceName: topic, configs }],
        });
      const writeMore = async (compression) => {
        const more = numbered(4, values.length);
        await write(client, topic, more, { compression });
        values.push(...more);
        return (await storedIn(client, topic)).at(-1).format;
      };
      // The setting takes a moment to reach the log.
      await expect.poll(() => writeMore("none")).toBe(stage ? format : ownFormat);
      for (const compression of ["gzip", "snappy", "lz4"]) await writeMore(compression);
    }

    for (const offset of values.keys()) {
      expect(
        await readValues(client, topic, {
          from: [{ topic, partition: 0, offset: BigInt(offset) }],
        }),
      ).toEqual(values.slice(offset));
    }
    const steppedDown = warnings.some(({ error }) =>
      error.message.startsWith("Idempotence needs Kafka 0.11"),
    );
    expect(steppedDown).toBe(choosesFormats || ownFormat < 2);
  });
});
