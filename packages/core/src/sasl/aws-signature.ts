// AWS Signature Version 4, for a GET of "/" with no body.

import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { encodeUtf8 } from "../base/utf8.ts";
import type { AwsCredentials } from "./sasl-options.ts";

export interface RequestToSign {
  host: string;
  region: string;
  service: string;
  query: Record<string, string>;
  /** Epoch milliseconds. */
  time: number;
  expiresSeconds: number;
  credentials: AwsCredentials;
}

const algorithm = "AWS4-HMAC-SHA256";

const hashOf = (text: string): string => bytesToHex(sha256(encodeUtf8(text)));

/** RFC 3986 leaves fewer characters bare than `encodeURIComponent` does. */
function escape(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** The query parameters of the presigned request, the signature among them. */
export function presign(request: RequestToSign): Record<string, string> {
  const { accessKeyId, secretAccessKey, sessionToken } = request.credentials;
  const stamp = new Date(request.time).toISOString().replace(/[-:]|\.\d+/g, "");
  const scope = [stamp.slice(0, 8), request.region, request.service, "aws4_request"];
  const query: Record<string, string> = {
    ...request.query,
    "X-Amz-Algorithm": algorithm,
    "X-Amz-Credential": [accessKeyId, ...scope].join("/"),
    "X-Amz-Date": stamp,
    "X-Amz-Expires": String(request.expiresSeconds),
    "X-Amz-SignedHeaders": "host",
  };
  if (sessionToken) query["X-Amz-Security-Token"] = sessionToken;

  const canonicalQuery = Object.keys(query)
    .sort()
    .map((name) => `${escape(name)}=${escape(query[name]!)}`)
    .join("&");
  const canonical = ["GET", "/", canonicalQuery, `host:${request.host}`, "", "host", hashOf("")];
  const toSign = [algorithm, stamp, scope.join("/"), hashOf(canonical.join("\n"))].join("\n");
  let key = encodeUtf8(`AWS4${secretAccessKey}`);
  for (const part of [...scope, toSign]) key = hmac(sha256, key, encodeUtf8(part));
  return { ...query, "X-Amz-Signature": bytesToHex(key) };
}
