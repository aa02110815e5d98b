import { KafkaError, messageOf } from "../base/kafka-error.ts";
import type { CodecName } from "./codec.ts";

export function corrupt(codec: CodecName, problem: string, cause?: unknown): KafkaError {
  return new KafkaError("CORRUPT_DATA", `The ${codec} data is damaged: ${problem}.`, { cause });
}

export function cutShort(codec: CodecName): KafkaError {
  return corrupt(codec, "it ends too soon");
}

export function tooLarge(codec: CodecName, maxBytes: number): KafkaError {
  return new KafkaError(
    "LIMIT_EXCEEDED",
    `The ${codec} data expands to more than the limit of ${maxBytes} bytes. ` +
      "Raise the limit if batches of this size are expected.",
  );
}

export function outOfMemory(size: number, cause?: unknown): KafkaError {
  const message = `A codec needs ${size} bytes of memory and cannot have them. Use smaller batches.`;
  return new KafkaError("LIMIT_EXCEEDED", message, { cause });
}

export function compressionFailed(codec: CodecName, cause: unknown): KafkaError {
  const message = `Could not compress with ${codec}: ${messageOf(cause)}`;
  return new KafkaError("COMPRESSION_FAILED", message, { cause });
}
