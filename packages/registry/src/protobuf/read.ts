import { fromBinary, toJsonString, type DescMessage } from "@bufbuild/protobuf";
import { getOrCreate } from "#core/base/collections.ts";
import { printable } from "#core/base/describe.ts";
import { Input } from "../avro/input.ts";
import type { MakeRead } from "../format.ts";
import { allowanceFor } from "./allowance.ts";
import { link } from "./link.ts";
import { messageAt } from "./message-at.ts";

export const makeRead: MakeRead = (text, { messages = [], message: only, isJson }) => {
  const { registry, indexed } = link(text);
  const children = new Map<DescMessage | undefined, DescMessage[]>();
  const decodes = new Map<DescMessage, (payload: Uint8Array) => unknown>();

  const childrenOf = (parent: DescMessage | undefined): DescMessage[] =>
    children.get(parent) ?? getOrCreate(children, parent, () => indexed(parent));

  function decodeOf(registered: DescMessage): (payload: Uint8Array) => unknown {
    if (typeof only === "object" && only.typeName !== registered.typeName)
      throw new TypeError(`It is a ${printable(registered.typeName)}, and not a ${only.typeName}`);
    const message = (messages.find(({ typeName }) => typeName === registered.typeName) ??
      registered) as DescMessage;
    const check = allowanceFor(message);
    return (payload) => {
      check?.(payload);
      const value = fromBinary(message, payload);
      return isJson ? toJsonString(message, value, { registry, alwaysEmitImplicit: true }) : value;
    };
  }

  return (bytes, start, header) => {
    const input = new Input(header ?? bytes, start);
    const message = messageAt(input, childrenOf);
    const decode = decodes.get(message) ?? getOrCreate(decodes, message, () => decodeOf(message));
    return decode(header ? bytes : bytes.subarray(input.position));
  };
};
