import type { IncomingMessage, ServerResponse } from "node:http";
import { brokerError } from "#core/protocol/errors.ts";
import type { Gateway } from "../gateway.ts";
import { topicDenied } from "../policy/error-codes.ts";
import { Refusal } from "../refusal.ts";
import { parseEventQuery } from "./event-query.ts";
import { streamEvents } from "./event-stream.ts";
import { EventWriter } from "./event-writer.ts";
import { LocalLink } from "./local-link.ts";

/** Lets the pages that may connect read the answer. Only those of listed origins may send cookies. */
function allowOrigin(
  { callers }: Gateway,
  origin: string | undefined,
  response: ServerResponse,
): void {
  response.setHeader("Vary", "Origin").setHeader("X-Content-Type-Options", "nosniff");
  if (origin === undefined || !callers.mayCallFrom(origin)) return;
  response.setHeader("Access-Control-Allow-Origin", origin);
  if (callers.isListed(origin)) response.setHeader("Access-Control-Allow-Credentials", "true");
}

/** Answers one request for `/events`. It never rejects. */
export async function serveEvents(
  gateway: Gateway,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { origin, authorization, accept = "", "last-event-id": lastEventId } = request.headers;
  allowOrigin(gateway, origin, response);
  if (request.method !== "GET") {
    const headers = {
      Allow: "GET, OPTIONS",
      "Access-Control-Allow-Headers": "Authorization, Last-Event-ID, Cache-Control",
      "Access-Control-Max-Age": "600",
    };
    return void response.writeHead(request.method === "OPTIONS" ? 204 : 405, headers).end();
  }

  const link = new LocalLink();
  const writer = new EventWriter(response);
  const isEventSource = accept.includes("text/event-stream");
  const address = gateway.proxies.addressOf(request);
  const token = /^bearer +(.+)$/i.exec(authorization ?? "")?.[1];
  response.on("close", () => link.destroy());
  link.onClose(() =>
    writer.end(link.refusal ?? new Refusal("goingAway", "The stream has ended."), isEventSource),
  );
  const session = gateway.serveChannels(link, address, () =>
    gateway.callers.admitEvents(request, token, address),
  );
  try {
    if (!(await link.isAdmitted)) return;
    const query = parseEventQuery(request.url ?? "", lastEventId as string | undefined);
    // A stream that resumes has begun before its subscription is judged, and `EventSource` would retry for ever.
    const topic = query.topics.find((name) => session.access?.seesTopic(name) === false);
    if (topic && query.saved) throw brokerError(topicDenied, "describe the topic", { topic });
    await streamEvents(query, link, writer);
  } catch (thrown) {
    writer.end(thrown, isEventSource);
  } finally {
    link.destroy();
  }
}
