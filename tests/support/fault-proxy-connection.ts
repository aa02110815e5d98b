import { connect } from "node:net";
import {
  ApiVersions,
  decodeRequest,
  decodeResponse,
  encodeRequest,
  encodeResponse,
  SaslHandshake,
} from "../../packages/core/src/protocol-entry.ts";
import { Inbox, peekRequest, send } from "./fault-proxy-wire.ts";

const unsupportedVersion = 35;

/** Ends a handler whose broker has left. That is a fault under test, not a fault of the test. */
class ConnectionGone extends Error {}

/** A broker refuses an ApiVersions version in the v0 layout. */
function replyVersion(api, version, errorCode) {
  return api.key === ApiVersions.key && errorCode === unsupportedVersion ? 0 : version;
}

/** PLAIN and OAUTHBEARER end in an empty token from the broker, and SCRAM in its signature. */
function endsAuthentication(reply) {
  return reply.length === 4 || reply.toString("latin1", 4, 6) === "v=";
}

/** One client's socket and its own socket to the broker. `faults` is the proxy's shared state. */
export class ProxiedConnection {
  id;
  nodeId;
  /** Known from the first request on. */
  clientId;
  /** "abandoned" is silent for good. */
  state: "serving" | "abandoned" | "cut" = "serving";
  #faults;
  #client;
  #broker;
  #requests;
  #replies;
  #waiting: (() => void)[] = [];
  #isIdle = true;

  constructor(id, nodeId, client, faults) {
    this.id = id;
    this.nodeId = nodeId;
    this.#client = client;
    this.#faults = faults;
    this.#requests = new Inbox(client, this.#whenPassing);
  }

  get isOpen() {
    return !this.#client.destroyed && !this.#client.readableEnded;
  }

  cut() {
    this.state = "cut";
    this.#client.destroy();
    this.#broker?.destroy();
    this.#faults.connections.delete(this);
    this.wake();
  }

  /** Looks again at whether bytes may pass. */
  wake() {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }

  async serve(targetPort, isEncrypted) {
    try {
      await this.#whenPassing();
      this.#dial(targetPort);
      await (isEncrypted ? this.#relayBytes() : this.#relayFrames());
    } catch (error) {
      if (!(error instanceof ConnectionGone)) this.#faults.failures.push(error);
    }
    this.cut();
  }

  #whenPassing = async () => {
    while (this.state !== "cut") {
      if (this.state === "serving" && !this.#faults.isSilent(this.nodeId)) return;
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    }
    throw new ConnectionGone("The proxied connection was cut.");
  };

  #dial(port) {
    this.#broker = connect({ host: "127.0.0.1", port, noDelay: true }).on("error", () => {});
    this.#replies = new Inbox(this.#broker, this.#whenPassing);
    this.#broker.on("close", () => {
      // A reply under way is still delivered; the serving loop notices the loss after it.
      this.#whenPassing().then(
        () => this.#isIdle && this.cut(),
        () => {},
      );
    });
  }

  async #relayBytes() {
    this.#isIdle = false;
    const relay = async (inbox, deliver) => {
      for (let chunk; (chunk = await inbox.chunk());) await deliver(chunk);
    };
    await Promise.race([
      relay(this.#requests, (chunk) => send(this.#broker, chunk)),
      relay(this.#replies, (chunk) => this.#answer(chunk)),
    ]);
  }

  async #relayFrames() {
    let expectsBareToken = false;
    while (!this.#broker.destroyed) {
      this.#isIdle = true;
      const frame = await this.#requests.frame();
      if (!frame) return;
      this.#isIdle = false;
      if (expectsBareToken) {
        const reply = await this.#ask(frame, true);
        await this.#answer(reply);
        expectsBareToken = !endsAuthentication(reply);
        continue;
      }
      const request = peekRequest(frame);
      this.clientId = request.clientId;
      this.#faults.record(request, frame, this);
      const reply = await this.#replyTo(request, frame);
      if (reply) await this.#answer(reply);
      if (request.key === SaslHandshake.key && request.version === 0) {
        expectsBareToken = reply?.[8] === 0 && reply[9] === 0;
      }
    }
  }

  async #replyTo(request, frame) {
    for (const rule of this.#faults.rules) {
      if (!rule.matches(request, this) || rule.timesLeft <= 0) continue;
      // Taken in advance, so that the retry of a held request is not held as well.
      rule.timesLeft--;
      const outcome = await this.#consult(rule.handler, request, frame);
      if (outcome) return outcome.reply;
      rule.timesLeft++;
    }
    return this.#ask(frame, request.hasReply);
  }

  /** Gives `undefined` if the handler left the request alone. */
  async #consult(handler, request, frame) {
    const { api, header, body } = decodeRequest(frame.subarray(4));
    const clientHeader = { ...header };
    let forwarded: Promise<Buffer | undefined> = Promise.resolve(undefined);
    let hasActed = false;

    // A test may name a version that no broker has, to see it refused.
    const anyVersion = { ...api, maxVersion: Infinity };

    const forward = async (earlier) => {
      const changed = encodeRequest(anyVersion, exchange.header, exchange.body);
      await earlier;
      return this.#ask(changed, peekRequest(changed).hasReply);
    };
    const exchange = {
      api,
      header,
      body,
      nodeId: this.nodeId,
      connectionId: this.id,
      forward: () => {
        hasActed = true;
        const { version } = exchange.header;
        forwarded = forward(forwarded);
        const decoded = forwarded.then((reply) => {
          if (!reply) return undefined;
          const layout = replyVersion(api, version, reply.length >= 10 && reply.readInt16BE(8));
          return decodeResponse(anyVersion, layout, reply.subarray(4)).body;
        });
        // A handler need not await this; a failure to forward still surfaces below.
        decoded.catch(() => {});
        return decoded;
      },
      cut: () => {
        hasActed = true;
        this.cut();
      },
      goSilent: () => {
        hasActed = true;
        if (this.state === "serving") this.state = "abandoned";
      },
    };

    const result = await handler(exchange);
    if (result === undefined && !hasActed) return undefined;
    const brokerReply = await forwarded;
    if (result === undefined) return { reply: brokerReply };
    if (result instanceof Uint8Array) return { reply: result };
    if (!request.hasReply) return { reply: undefined };
    const version = replyVersion(api, clientHeader.version, result.errorCode);
    return { reply: encodeResponse(api, { ...clientHeader, version }, result) };
  }

  async #ask(frame, hasReply) {
    await this.#whenPassing();
    await send(this.#broker, frame);
    if (!hasReply) return undefined;
    const reply = await this.#replies.frame();
    if (!reply) throw new ConnectionGone("The broker closed the proxied connection.");
    return reply;
  }

  async #answer(bytes) {
    await this.#whenPassing();
    await send(this.#client, bytes, this.#faults.maxChunkBytes);
  }
}
