// Run by other runtimes: writes and reads a record with each set of client options, in every codec.

import process from "node:process";
import { createClient, createProducer, createReader, text } from "../../dist/node.js";

const { topic, attempts } = JSON.parse(process.env.ATTEMPTS);
const outcomes = {};
for (const [name, options] of Object.entries(attempts)) {
  const client = createClient(options);
  try {
    const codecs = ["none", "gzip", "snappy", "lz4", "zstd"];
    for (const compression of codecs) {
      await createProducer(client, { compression }).send({
        topic,
        partition: 0,
        value: name.repeat(5000),
      });
    }
    let found = 0;
    for await (const { value } of createReader(client, {
      topics: topic,
      from: "earliest",
      until: "end",
      value: text,
    })) {
      if (value === name.repeat(5000)) found++;
    }
    outcomes[name] = found === codecs.length ? `read ${name}` : `read ${found} of ${codecs.length}`;
  } catch (error) {
    outcomes[name] = error.code;
  }
  await client.close();
}
console.log(JSON.stringify(outcomes));
