import type { DescMessage } from "@bufbuild/protobuf";
import type { Input } from "../avro/input.ts";

/** Indexes are written as Avro's integers are: their count, where none stands for the first message, and then each. */
export function messageAt(
  input: Input,
  childrenOf: (parent: DescMessage | undefined) => DescMessage[],
): DescMessage {
  let message: DescMessage | undefined;
  const count = input.int();
  for (let level = 0; level < (count || 1); level++) {
    message = childrenOf(message)[count === 0 ? 0 : input.int()];
    if (!message) break;
  }
  if (!message)
    throw new RangeError(
      "Its Protobuf message indexes are missing, or name a message that its schema lacks",
    );
  return message;
}
