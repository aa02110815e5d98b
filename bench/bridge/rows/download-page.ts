// Runs in Chromium: the least that a page needs to show a topic. It reports once a record shows.

import { createClient, createReader, text } from "isokafka";

const query = new URLSearchParams(location.search);
const reader = createReader(createClient({ bridge: query.get("bridge")! }), {
  topics: query.get("topic")!,
  from: { last: 1 },
  value: text,
});
try {
  for await (const { value } of reader) {
    document.body.textContent = value;
    navigator.sendBeacon("/report", document.body.textContent);
  }
} catch (thrown) {
  navigator.sendBeacon("/report", String(thrown));
}
