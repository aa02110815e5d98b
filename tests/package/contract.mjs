// What the package must do in every runtime. It runs there as it is, or bundled.

const allCodecs = ["none", "gzip", "snappy", "lz4", "zstd"];
const valuesFor = (codec) =>
  Array.from({ length: 300 }, (_, index) => `${codec} ${index} żółć ${"x".repeat(index)}`);

export async function runContract(kafka, { connection, name, codecs = allCodecs }) {
  const client = kafka.createClient({ ...connection, timeouts: { unknownTopicMs: 1000 } });
  await kafka.createAdmin(client).createTopics([{ name, partitions: 2 }]);
  for (const compression of codecs) {
    const producer = kafka.createProducer(client, { compression });
    await producer.sendMany(
      valuesFor(compression).map((value) => ({ topic: name, key: value, value })),
    );
  }
  const expected = JSON.stringify(codecs.flatMap(valuesFor).sort());
  const matches = (values) =>
    JSON.stringify(values.sort((left, right) => (left < right ? -1 : 1))) === expected;

  const read = [];
  const reader = kafka.createReader(client, {
    topics: name,
    from: "earliest",
    until: "end",
    value: kafka.text,
  });
  for await (const { value } of reader) read.push(value);

  const consumed = [];
  const consumer = kafka.createConsumer(client, { group: name, topics: name, value: kafka.text });
  for await (const records of consumer.batches()) {
    if (consumed.push(...records.map(({ value }) => value)) < read.length) continue;
    await consumer.commit();
    break;
  }
  const committed = consumer
    .health()
    .partitions.reduce((sum, { committedOffset }) => sum + Number(committedOffset), 0);

  const error = await kafka
    .createProducer(client)
    .send({ topic: `${name}-missing`, value: "" })
    .catch((thrown) => thrown);
  await client.close();
  return {
    read: matches(read),
    consumed: matches(consumed),
    committed,
    error: [error.name, error.code, error instanceof kafka.KafkaError],
  };
}

export const fulfilled = {
  read: true,
  consumed: true,
  committed: 1500,
  error: ["DeliveryError", "UNKNOWN_TOPIC_OR_PARTITION", true],
};
