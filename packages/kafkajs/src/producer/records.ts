// From the messages of a send to our records. All are checked first, so that a bad one stops the whole call.

import { inspect } from "node:util";
import type { ProducerRecord } from "isokafka/node";
import { invalid } from "../translate-error.ts";
import type { IHeaders, Message, TopicMessages } from "../types/producer.ts";

type Field = Uint8Array | string | null;

function toField(given: unknown, what: string, topic: string): Field {
  if (typeof given === "string" || given === null || ArrayBuffer.isView(given))
    return given as Field;
  throw new TypeError(
    `A message's ${what} for topic "${topic}" must be a string, a Buffer or null. Received type ${typeof given}`,
  );
}

function toHeaders(headers: IHeaders, topic: string): [string, Field][] {
  const pairs: [string, Field][] = [];
  for (const name of Object.keys(headers)) {
    const given = headers[name];
    for (const value of Array.isArray(given) ? given : [given])
      if (value !== undefined) pairs.push([name, toField(value, `header "${name}"`, topic)]);
  }
  return pairs;
}

function toRecord(topic: string, message: Message): ProducerRecord {
  if (message?.value === undefined)
    throw invalid(`Invalid message without value for topic "${topic}": ${JSON.stringify(message)}`);
  const { key = null, value, headers, timestamp } = message;
  const time = timestamp === undefined || timestamp === null ? undefined : Number(timestamp);
  if (time !== undefined && !Number.isInteger(time))
    throw invalid(`Invalid timestamp for topic "${topic}": ${inspect(timestamp)}`);
  return {
    topic,
    key: toField(key, "key", topic),
    value: toField(value, "value", topic),
    headers: headers ? toHeaders(headers, topic) : undefined,
    partition: undefined,
    timestamp: time,
  };
}

/** One topic's records, which have no partition yet, each beside the message that it came from. */
export interface TopicRecords {
  topic: string;
  messages: readonly Message[];
  records: ProducerRecord[];
}

export function toTopicRecords(topicMessages: readonly TopicMessages[]): TopicRecords[] {
  if (topicMessages.some(({ topic }) => !topic)) throw invalid("Invalid topic");
  return topicMessages
    .map(({ topic, messages }) => {
      if (!Array.isArray(messages))
        throw invalid(`Invalid messages array [${String(messages)}] for topic "${topic}"`);
      return {
        topic,
        messages: [...messages],
        records: messages.map((message) => toRecord(topic, message)),
      };
    })
    .filter(({ records }) => records.length > 0);
}
