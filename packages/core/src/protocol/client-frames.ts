import { viewOf, type Allocate } from "../base/bytes.ts";
import { checkVersion } from "./message-codec.ts";
import type { Api, Init, Versioned } from "./message.ts";
import { Reader } from "./reader.ts";
import { Writer } from "./writer.ts";

export interface RequestHeader {
  version: number;
  correlationId: number;
  clientId: string | null;
}

type Keyed = Versioned & { key: number };

/** ControlledShutdown v0 is the one request older than the header's client id. */
export function hasClientId(api: Keyed, version: number): boolean {
  return api.key !== 7 || version > 0;
}

/** ApiVersions replies never do, so that a client can read one before it knows the broker (KIP-511). */
export function hasResponseHeaderTags(api: Keyed, version: number): boolean {
  return api.key !== 18 && version >= api.firstFlexibleVersion;
}

/** Finishes a frame whose first four bytes were left for its length. */
export function finishFrame(writer: Writer, allocate?: Allocate): Uint8Array {
  const frame = writer.finish(allocate);
  viewOf(frame).setInt32(0, frame.length - 4);
  return frame;
}

/** A request as it goes on the wire: length, header and body. */
export function encodeRequest<Request>(
  api: Api<Request, unknown>,
  header: RequestHeader,
  body: NoInfer<Init<Request>>,
): Uint8Array {
  return finishFrame(writeRequest(api, header, body));
}

/** For `finishFrame`. */
export function writeRequest<Request>(
  api: Api<Request, unknown>,
  header: RequestHeader,
  body: NoInfer<Init<Request>>,
): Writer {
  const { version } = header;
  checkVersion(api, version);
  const writer = new Writer(`${api.name}Request`, version);
  writer.int32(0);
  writer.int16(api.key);
  writer.int16(version);
  writer.int32(header.correlationId);
  // The client id keeps its two-byte length even in flexible versions.
  if (hasClientId(api, version)) writer.string(header.clientId, true);
  writer.flexible = version >= api.firstFlexibleVersion;
  writer.tags();
  writer.struct(body, api.writeRequest);
  return writer;
}

/** Reads a reply, given without its length. Byte fields are views into `frame`. */
export function decodeResponse<Response>(
  api: Api<unknown, Response>,
  version: number,
  frame: Uint8Array,
): { correlationId: number; body: Response } {
  checkVersion(api, version);
  const reader = new Reader(frame, `${api.name}Response`, version);
  const correlationId = reader.int32();
  reader.flexible = version >= api.firstFlexibleVersion;
  if (hasResponseHeaderTags(api, version)) reader.tags({});
  const body = api.readResponse(reader, version);
  reader.finish();
  return { correlationId, body };
}
