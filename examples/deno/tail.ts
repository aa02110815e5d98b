import { createClient, createReader, text } from "isokafka";

await using client = createClient({ brokers: "localhost:9092" });
const reader = createReader(client, { topics: ["orders"], from: { last: 5 }, value: text });
for await (const { value } of reader) console.log(value);
