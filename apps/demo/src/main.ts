import {
  createAdmin,
  createClient,
  createProducer,
  createReader,
  text,
  type KafkaRecord,
  type Reader,
} from "isokafka";

const maxRows = 200;

const topics = document.querySelector("select")!;
const rows = document.querySelector("tbody")!;
const form = document.querySelector("form")!;
const alert = document.querySelector("[role=alert]")!;

// The token is in the fragment, which a browser sends to no server.
const token = new URLSearchParams(location.hash.slice(1)).get("token") ?? undefined;
const client = createClient({ bridge: { url: "/kafka", token } });
const producer = createProducer(client);
let reader: Reader<string, string> | undefined;

function report(error: unknown): void {
  alert.textContent = error instanceof Error ? error.message : String(error);
}

function show({
  timestamp,
  partition,
  offset,
  key,
  value,
}: KafkaRecord<string | null, string | null>): void {
  const row = rows.insertRow(0);
  for (const cell of [new Date(timestamp).toLocaleTimeString(), partition, offset, key, value]) {
    row.insertCell().textContent = String(cell ?? "∅").slice(0, 2000);
  }
  if (rows.rows.length > maxRows) rows.deleteRow(-1);
}

async function tail(): Promise<void> {
  await reader?.close();
  rows.replaceChildren();
  alert.textContent = topics.value ? "" : "This cluster has no topics yet.";
  if (!topics.value) return;
  reader = createReader(client, {
    topics: [topics.value],
    from: { last: 10 },
    key: text,
    value: text,
  });
  for await (const records of reader.batches()) records.slice(-maxRows).forEach(show);
}

async function start(): Promise<void> {
  for (const name of await createAdmin(client).listTopics()) topics.add(new Option(name));
  await tail();
}

client.on(
  "status",
  ({ status }) => (document.querySelector("[role=status]")!.textContent = status),
);
topics.addEventListener("change", () => void tail().catch(report));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = new FormData(form);
  const record = {
    topic: topics.value,
    key: (fields.get("key") as string) || null,
    value: fields.get("value") as string,
  };
  producer.send(record).then(() => form.reset(), report);
});
start().catch(report);
