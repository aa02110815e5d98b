import { setTimeout as sleep } from "node:timers/promises";
import { createProducer, createReader, createTable, text } from "isokafka";

/** Sends unique values without awaiting them, and writes each one's outcome into `sends`. */
export function startProducer(client, name, topic, sends, { sendEveryMs, ...options }) {
  const producer = createProducer(client, { batchRecords: 8, ...options });
  const controller = new AbortController();
  const sending = (async () => {
    for (let count = 0; !controller.signal.aborted; await sleep(sendEveryMs)) {
      for (let index = 0; index < 6; index++) {
        const send = { producer: name, value: `${name}-${count++}` };
        sends.push(send);
        producer.send({ topic, key: index % 2 ? send.value : null, value: send.value }).then(
          ({ partition, offset }) =>
            Object.assign(send, { outcome: "written", partition, offset: Number(offset) }),
          ({ outcome }) => Object.assign(send, { outcome }),
        );
      }
    }
  })();
  return async function stop() {
    controller.abort();
    await sending;
    // Each failure is in `sends` already.
    await producer.close().catch(() => {});
  };
}

/** What `tcp` writes with a key, which is every other record of its. */
export const keyedByTcp = { filter: { keyPrefixes: ["tcp-"] }, values: /^tcp-\d*[13579]$/ };

export function startTable(client, topic, errors) {
  const table = createTable(client, { topic, value: text, filter: keyedByTcp.filter });
  table.subscribe(({ error }) => error && errors.push(`The table failed: ${error.message}`));
  return table;
}

/** With `pauseMs` it pauses for that long after every 2,000 records. */
export function startReader(client, name, topic, errors, { pauseMs, filter } = {}) {
  const read = [];
  const onGap = (gap) =>
    errors.push(`${name} met a gap: ${gap.reason} from ${gap.from} to ${gap.to}`);
  const reader = createReader(client, {
    topics: topic,
    from: "earliest",
    value: text,
    filter,
    onGap,
  });
  void (async () => {
    for await (const { partition, offset, value } of reader) {
      read.push({ partition, offset: Number(offset), value });
      if (!pauseMs || read.length % 2000 > 0) continue;
      reader.pause();
      await sleep(pauseMs);
      reader.resume();
    }
  })().catch((error) => errors.push(`${name} failed: ${error.message}`));
  return read;
}
