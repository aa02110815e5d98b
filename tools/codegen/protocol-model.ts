import {
  intersect,
  isEmpty,
  noVersions,
  span,
  type MessageModel,
  type ProtocolModel,
  type Range,
  type StructModel,
} from "./model.ts";
import { readSchemas } from "./read-schemas.ts";

/** The release whose schemas define the protocol. */
export const currentRelease = "4.4.0";
/** The last release whose schemas still have the versions that Kafka 4.0 dropped. */
export const legacyRelease = "3.9.2";

/** The protocol in all its versions: the current schemas, reaching back through the legacy ones. */
export async function loadProtocol(): Promise<ProtocolModel> {
  const legacy = await readSchemas(legacyRelease);
  const messages = (await readSchemas(currentRelease)).map((message) => {
    const old = legacy.find((each) =>
      message.kind === "data"
        ? each.name === message.name
        : each.kind === message.kind && each.apiKey === message.apiKey,
    );
    const oldRequest = legacy.find(
      (each) => each.kind === "request" && each.apiKey === message.apiKey,
    );
    // An API that was only ever a preview in the legacy release has nothing to contribute.
    if (!old || (oldRequest && oldRequest.maxStableVersion < 0)) return message;
    return mergeMessage(message, old);
  });

  for (const message of messages) dropStaleNullability(message, message.versions);

  const apis = messages
    .filter((message) => message.kind === "request")
    .map((request) => {
      const key = request.apiKey!;
      const response = messages.find((each) => each.kind === "response" && each.apiKey === key)!;
      return { name: request.name.replace(/Request$/, ""), key, request, response };
    })
    .sort((left, right) => left.key - right.key);
  const data = messages
    .filter((message) => message.kind === "data")
    .sort((left, right) => (left.name < right.name ? -1 : 1));
  return { apis, data };
}

/** Records default to null where they may be null, which must not go by a version that is gone. */
function dropStaleNullability(struct: StructModel, versions: Range): void {
  for (const field of struct.fields) {
    if (typeof field.type === "object") dropStaleNullability(field.type, versions);
    if (field.type === "records" && isEmpty(intersect(field.nullableVersions, versions))) {
      field.nullableVersions = noVersions;
    }
  }
}

function mergeMessage(message: MessageModel, old: MessageModel): MessageModel {
  if (isEmpty(message.versions)) return old;
  restoreFields(message, old, message.versions.min);
  return { ...message, versions: span(message.versions, old.versions) };
}

/** Puts back the fields that only dropped versions had. Any other missing field was renamed. */
function restoreFields(struct: StructModel, old: StructModel, firstKeptVersion: number): void {
  let position = 0;
  for (const oldField of old.fields) {
    const index = struct.fields.findIndex((field) => field.name === oldField.name);
    const type = struct.fields[index]?.type;
    if (index >= 0) {
      position = index + 1;
      if (typeof type === "object" && typeof oldField.type === "object") {
        restoreFields(type, oldField.type, firstKeptVersion);
      }
    } else if (oldField.versions.max < firstKeptVersion) {
      struct.fields.splice(position++, 0, oldField);
    }
  }
}
