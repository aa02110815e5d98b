/// <reference types="vite/client" />
import { createClient, createReader, text } from "isokafka";

const client = createClient({ bridge: import.meta.env.ISOKAFKA_BRIDGE });
client.on("status", ({ status }) => (document.querySelector("#status")!.textContent = status));

const list = document.querySelector("#orders")!;
for await (const { value } of createReader(client, {
  topics: ["orders"],
  from: { last: 10 },
  value: text,
})) {
  list.prepend(Object.assign(document.createElement("li"), { textContent: value }));
  if (list.children.length > 100) list.lastChild?.remove();
}
