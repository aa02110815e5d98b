// The checks that kafkajs's admin client makes before it asks a broker. Programs match the messages.

import { invalid } from "../translate-error.ts";
import type { Logger } from "../types/config.ts";

export function checkList(list: unknown, what: string): void {
  if (!Array.isArray(list)) throw invalid(`Invalid ${what} array ${String(list)}`);
}

export function checkTopicList(list: readonly { topic: string }[], what = "topics"): void {
  checkList(list, what);
  if (list.some(({ topic }) => typeof topic !== "string"))
    throw invalid(`Invalid ${what} array, the topic names have to be a valid string`);
  if (new Set(list.map(({ topic }) => topic)).size < list.length)
    throw invalid(`Invalid ${what} array, it cannot have multiple entries for the same topic`);
}

export function checkGroupId(groupId: unknown): void {
  if (!groupId) throw invalid(`Invalid groupId ${String(groupId)}`);
}

export function checkPartitions(partitions: unknown): void {
  if (!Array.isArray(partitions) || partitions.length === 0) throw invalid("Invalid partitions");
}

export function warnOfTimeout(logger: Logger, timeout: number | undefined): void {
  if (timeout)
    logger.warn(
      "The timeout of an admin call is not used: isokafka waits as long as requestTimeout allows",
    );
}

export const isOneOf = (values: object, value: unknown): boolean =>
  Object.values(values).includes(value);
