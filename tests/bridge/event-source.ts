// Reads Server-Sent Events by the HTML standard's rules, and shares no code with the bridge.

import { onTestFinished } from "vitest";

export async function openEvents(url, headers = {}) {
  const controller = new AbortController();
  onTestFinished(() => controller.abort());
  const response = await fetch(url.replace(/^ws/, "http"), { headers, signal: controller.signal });
  const stream = { response, events: [], text: "", lastId: "", close: () => controller.abort() };
  let [rest, type, data, id] = ["", "", [], ""];

  function take(line) {
    const [, field, value = ""] = /^([^:]*)(?:: ?(.*))?$/s.exec(line);
    if (field === "event") type = value;
    if (field === "data") data.push(value);
    if (field === "id") id = value;
    if (line !== "") return;
    stream.lastId = id;
    if (data.length > 0)
      stream.events.push({ type: type || "message", id, data: JSON.parse(data.join("\n")) });
    [type, data] = ["", []];
  }

  async function read() {
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      stream.text += text;
      const lines = (rest + text).split(/\r\n|\r|\n/);
      rest = lines.pop();
      lines.forEach(take);
    }
  }
  return Object.assign(stream, {
    ended: read().catch(() => {}),
    /** A record's value, or another event's name in brackets. */
    seen: () =>
      stream.events.map((event) =>
        event.type === "message" ? event.data.value : `[${event.type}]`,
      ),
  });
}
