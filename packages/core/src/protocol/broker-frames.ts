import { KafkaError } from "../base/kafka-error.ts";
import {
  finishFrame,
  hasClientId,
  hasResponseHeaderTags,
  type RequestHeader,
} from "./client-frames.ts";
import { apis } from "./generated/apis.ts";
import { checkVersion } from "./message-codec.ts";
import type { Api, ApiEntry, Init, Struct } from "./message.ts";
import { Reader } from "./reader.ts";
import { Writer } from "./writer.ts";

function entryFor(key: number): ApiEntry {
  const entry = apis.find(({ api }) => api.key === key);
  if (!entry) throw new KafkaError("CORRUPT_DATA", `No Kafka API has the key ${key}.`);
  return entry;
}

/** Reads a request of any API, given without its length. Byte fields are views into `frame`. */
export function decodeRequest(frame: Uint8Array): {
  api: Api<Struct, Struct>;
  header: RequestHeader;
  body: Struct;
} {
  const start = new Reader(frame, "RequestHeader", 0);
  const { api, request } = entryFor(start.int16());
  const version = start.int16();
  if (version < request.minVersion || version > request.maxVersion) {
    const known = `versions ${request.minVersion} to ${request.maxVersion}`;
    const message = `Cannot decode ${request.name} v${version}: this release knows ${known}.`;
    throw new KafkaError("UNSUPPORTED_FEATURE", message);
  }

  const reader = new Reader(start.rest(), request.name, version);
  const correlationId = reader.int32();
  const clientId = hasClientId(api, version) ? reader.nullableString() : null;
  reader.flexible = version >= api.firstFlexibleVersion;
  reader.tags({});
  const body = request.read(reader, version);
  reader.finish();
  return { api, header: { version, correlationId, clientId }, body };
}

/** A reply as it goes on the wire: length, header and body. */
export function encodeResponse<Response>(
  api: Api<unknown, Response>,
  header: Pick<RequestHeader, "version" | "correlationId">,
  body: NoInfer<Init<Response>>,
): Uint8Array {
  const { version } = header;
  const { response } = entryFor(api.key);
  checkVersion(response, version);
  const writer = new Writer(response.name, version);
  writer.int32(0);
  writer.int32(header.correlationId);
  writer.flexible = version >= api.firstFlexibleVersion;
  if (hasResponseHeaderTags(api, version)) writer.tags();
  writer.struct(body as Init<Struct>, response.write);
  return finishFrame(writer);
}
