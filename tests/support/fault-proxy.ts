import { once } from "node:events";
import { createServer } from "node:net";
import { decodeRequest } from "../../packages/core/src/protocol-entry.ts";
import { ProxiedConnection } from "./fault-proxy-connection.ts";

const maxLoggedRequests = 20_000;
const maxLoggedBytes = 64 * 1024 * 1024;

/** A fault that is on or off for every node, with exceptions for single nodes. */
class NodeSwitch {
  #forAll = false;
  #byNode = new Map();

  set(on, nodeId?) {
    if (nodeId !== undefined) return void this.#byNode.set(nodeId, on);
    this.#forAll = on;
    this.#byNode.clear();
  }

  isOn(nodeId) {
    return this.#byNode.get(nodeId) ?? this.#forAll;
  }
}

/** The latest requests, oldest first, as clients sent them. */
class RequestLog {
  entries = [];
  #sizes: number[] = [];
  #bytes = 0;

  add({ name, version, clientId }, frame, { nodeId, id }) {
    let body;
    this.entries.push({
      api: name,
      version,
      nodeId,
      connectionId: id,
      clientId,
      get body() {
        return (body ??= decodeRequest(frame.subarray(4)).body);
      },
    });
    this.#sizes.push(frame.length);
    this.#bytes += frame.length;
    while (this.#sizes.length > maxLoggedRequests || this.#bytes > maxLoggedBytes) {
      this.entries.shift();
      this.#bytes -= this.#sizes.shift();
    }
  }

  clear() {
    this.entries.length = 0;
    this.#sizes = [];
    this.#bytes = 0;
  }
}

/**
 * A TCP proxy on loopback that understands Kafka's frames and breaks them to order. Like a broker,
 * it serves one request per connection at a time. TLS listeners are relayed as plain bytes, so
 * only the faults of whole connections apply to them.
 */
export function createFaultProxy({ log = true } = {}) {
  const listeners = new Map();
  const requests = new RequestLog();
  const silent = new NodeSwitch();
  const refusing = new NodeSwitch();
  const connections = new Set<ProxiedConnection>();
  const faults = {
    connections,
    rules: new Set(),
    failures: [],
    maxChunkBytes: undefined,
    isSilent: (nodeId) => silent.isOn(nodeId),
    record: (request, frame, connection) => log && requests.add(request, frame, connection),
  };
  let lastConnectionId = 0;

  function listen(nodeId, isEncrypted) {
    const server = createServer({ noDelay: true }, (socket) => {
      socket.on("error", () => {});
      if (refusing.isOn(nodeId)) return void socket.resetAndDestroy();
      const connection = new ProxiedConnection(++lastConnectionId, nodeId, socket, faults);
      connections.add(connection);
      void connection.serve(route.targetPort, isEncrypted);
    });
    const listening = once(server.listen(0, "127.0.0.1"), "listening");
    const route = { server, listening, targetPort: 0 };
    return route;
  }

  function cutAll(nodeId?) {
    for (const connection of connections) {
      if (nodeId === undefined || connection.nodeId === nodeId) connection.cut();
    }
  }

  function setSilent(on, nodeId?) {
    silent.set(on, nodeId);
    for (const connection of connections) connection.wake();
  }

  function throwFailures() {
    const failures = faults.failures.splice(0);
    if (failures.length > 1) throw new AggregateError(failures, failures.join("\n"));
    if (failures.length === 1) throw failures[0];
  }

  return {
    requests: requests.entries,
    cutAll,

    /** Bytes wait rather than vanish, so a connection that outlasts the silence goes on. */
    setSilent,

    /** The proxy's port for a node's listener, which stays the same when the target moves. */
    listenFor: async (nodeId, targetPort, listener = "PLAINTEXT") => {
      const name = `${nodeId} ${listener}`;
      if (!listeners.has(name)) listeners.set(name, listen(nodeId, /SSL|TLS/.test(listener)));
      const route = listeners.get(name);
      route.targetPort = targetPort;
      await route.listening;
      return route.server.address().port;
    },

    /**
     * Hands matching requests to `handler`, as `{ api, header, body, nodeId, connectionId,
     * forward, cut, goSilent }`, and gives a function that stops doing so. The handler returns:
     *
     * - a partial body, which is the reply;
     * - bytes, which are sent as they are, so a frame needs its length;
     * - nothing after `forward()`, which relays the broker's reply;
     * - nothing without having acted, which leaves the request to later handlers and then to the
     *   broker, and does not count towards `times`.
     */
    intercept: (api, handler, only: { times?; nodeId?; clientId? } = {}) => {
      const rule = {
        handler,
        timesLeft: only.times ?? Infinity,
        matches: (request, connection) =>
          (api === "*" || api.key === request.key) &&
          (only.nodeId === undefined || only.nodeId === connection.nodeId) &&
          (only.clientId === undefined || only.clientId === request.clientId),
      };
      faults.rules.add(rule);
      return () => void faults.rules.delete(rule);
    },

    setRefusing: (on, nodeId?) => {
      refusing.set(on, nodeId);
      if (on) cutAll(nodeId);
    },

    /** Sends replies in pieces of at most `maxBytes`. */
    rechunk: (maxBytes) => {
      faults.maxChunkBytes = maxBytes;
    },

    /** How many connections their clients still hold open. */
    openConnections: (clientId?) =>
      [...connections].filter(
        (each) => each.isOpen && (clientId === undefined || each.clientId === clientId),
      ).length,

    /** Clears every fault and the log, and throws what any handler threw. */
    reset: () => {
      // Neither a connection that lost a reply nor a departed client's backlog may reach the next test.
      for (const each of connections) if (each.state === "abandoned" || !each.isOpen) each.cut();
      faults.rules.clear();
      faults.maxChunkBytes = undefined;
      refusing.set(false);
      setSilent(false);
      requests.clear();
      throwFailures();
    },

    /** Rejects with what any handler threw. */
    close: async () => {
      const routes = [...listeners.values()];
      listeners.clear();
      const closed = routes.map(({ server }) => new Promise((resolve) => server.close(resolve)));
      cutAll();
      await Promise.all(closed);
      throwFailures();
    },
  };
}
