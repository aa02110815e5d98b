import { createClient, createReader, messagePortTransport, text } from "isokafka";

/** @param {MessagePort} port */
async function tail(port) {
  const client = createClient({ transport: messagePortTransport(port) });
  for await (const { value } of createReader(client, {
    topics: ["orders"],
    from: { last: 5 },
    value: text,
  })) {
    document.body.textContent = value;
  }
}

window.addEventListener("message", ({ source, data, ports: [port] }) => {
  if (source === window && data === "kafka" && port) tail(port).catch(console.error);
});
