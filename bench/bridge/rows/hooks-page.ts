// Runs in Chromium: the least that a page needs to show a table with React. It reports the table's size.

import { createElement } from "react";
import { createRoot } from "react-dom/client";
import { createClient, text } from "isokafka";
import { KafkaProvider, useTable } from "isokafka/react";

const query = new URLSearchParams(location.search);

function Size(): string {
  const { table, isReady, error } = useTable({ topic: query.get("topic")!, value: text });
  if (isReady || error) navigator.sendBeacon("/report", String(error ?? table.size));
  return String(table.size);
}

const client = createClient({ bridge: query.get("bridge")! });
createRoot(document.body).render(createElement(KafkaProvider, { client }, createElement(Size)));
