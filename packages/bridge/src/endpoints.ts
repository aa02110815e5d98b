import type { IncomingMessage, RequestListener } from "node:http";
import { isLoopback } from "./callers/caller-address.ts";
import { hostnameOf, isDirectFromLoopback, matcherOf } from "./callers/callers.ts";
import { serveEvents } from "./events/serve-events.ts";
import type { Gateway } from "./gateway.ts";

type Answer = [status: number, body: string, headers?: Record<string, string>];

/** Answers the plain HTTP requests that reach a bridge's own port. */
export function endpoints(
  gateway: Gateway,
  { metricsToken, events }: { metricsToken?: string; events?: boolean },
): RequestListener {
  const isMetricsToken = metricsToken === undefined ? undefined : matcherOf(metricsToken);

  /** The callers' token will not do, since every page knows it. */
  function maySeeMetrics(request: IncomingMessage): boolean {
    const { authorization = "", host = "" } = request.headers;
    if (isMetricsToken) return isMetricsToken(authorization.replace(/^bearer +/i, ""));
    return isDirectFromLoopback(request) && isLoopback(hostnameOf(`http://${host}`));
  }

  async function answer(request: IncomingMessage): Promise<Answer> {
    switch (request.url?.split("?")[0]) {
      case "/healthz":
        return [200, "ok\n"];
      case "/readyz":
        return (await gateway.isReady()) ? [200, "ready\n"] : [503, "No broker can be reached.\n"];
      case "/metrics":
        if (!maySeeMetrics(request)) {
          const advice =
            "Metrics need the metrics token or, where there is none, a caller on loopback.\n";
          return [401, advice, { "WWW-Authenticate": "Bearer" }];
        }
        return [
          200,
          gateway.metrics(),
          { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" },
        ];
      case "/events":
        return [404, "This bridge serves no events. Start it with --events.\n"];
      default: {
        const advice =
          "This is an isokafka bridge. Give its ws:// URL to createClient as `bridge`.\n";
        return [426, advice, { Upgrade: "websocket" }];
      }
    }
  }

  return (request, response) => {
    if (events && request.url?.split("?")[0] === "/events")
      return void serveEvents(gateway, request, response);
    void answer(request).then(([status, body, headers]) => {
      const usual = {
        "Content-Type": "text/plain",
        "Cache-Control": "no-store",
        Connection: "close",
      };
      return response.writeHead(status, { ...usual, ...headers }).end(body);
    });
  };
}
