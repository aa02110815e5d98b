import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { systemClock } from "#core/base/clock.ts";
import { abortable, withDeadline } from "#core/base/waiting.ts";
import type { Client } from "#core/client/client.ts";
import { formatAddress, parseAddresses, type BrokerAddress } from "#core/connection/address.ts";
import { Metadata } from "#core/protocol/generated/metadata.ts";
import { createClient } from "#node/node-client.ts";
import { dial } from "#node/sockets/dial.ts";
import { routeOf, type Route } from "#node/sockets/route.ts";
import type { BridgeOptions } from "../bridge-options.ts";
import { bridgeClientId } from "./held-login.ts";
import { Refusal } from "../refusal.ts";

/** However many callers name unknown brokers, the cluster is asked no more often than this. */
const askGapMs = 1000;
/** A broker that has left the cluster stops being a target within this time. */
const listMaxAgeMs = 300_000;
/** Under a client's own connect timeout, so that it hears the bridge's reason rather than nothing. */
const dialTimeoutMs = 4000;

/** However often readiness is asked for, the brokers are dialled for it no more often than this. */
const probeGapMs = 1000;

export interface Dialled {
  socket: Socket;
  address: BrokerAddress;
}

const keyOf = (address: BrokerAddress): string => formatAddress(address).toLowerCase();

/** The addresses that the bridge will dial. It learns them only from its own Metadata requests. */
export class Targets {
  readonly #client: Client;
  readonly #route: Route;
  readonly #closed = new AbortController();
  readonly #fixed: Set<string>;
  /** In the order to try them. One that fails goes to the back. */
  readonly #seeds: BrokerAddress[];
  #listed = new Map<string, BrokerAddress>();
  #listedAt = -Infinity;
  #askedAt = -Infinity;
  #asking: Promise<void> | undefined;
  #probe: { result: Promise<boolean>; staleAt: number } | undefined;

  constructor({ brokers, allow = [], tls, sasl }: BridgeOptions) {
    this.#route = routeOf({ brokers, tls });
    this.#seeds = parseAddresses(brokers, "brokers");
    const allowed = allow.length > 0 ? parseAddresses(allow, "allow") : [];
    this.#fixed = new Set([...this.#seeds, ...allowed].map(keyOf));
    this.#client = createClient({
      brokers,
      tls,
      sasl,
      clientId: bridgeClientId,
      retry: { attempts: 0 },
      timeouts: { connectMs: dialTimeoutMs, requestMs: dialTimeoutMs },
    });
  }

  /** Dials `wanted`, or with none whichever broker answers. Throws a `Refusal`. */
  async connect(wanted: BrokerAddress | undefined, signal: AbortSignal): Promise<Dialled> {
    if (wanted) {
      await this.#check(wanted, signal);
      return this.#dial(wanted, signal);
    }
    let refusal: unknown;
    for (const address of [...this.#seeds, ...this.#listed.values()]) {
      try {
        return await this.#dial(address, signal);
      } catch (thrown) {
        signal.throwIfAborted();
        refusal ??= thrown;
        const index = this.#seeds.indexOf(address);
        if (index >= 0) this.#seeds.push(...this.#seeds.splice(index, 1));
      }
    }
    throw refusal;
  }

  /** Whether any broker accepts a connection. */
  isReachable(): Promise<boolean> {
    if (this.#probe && performance.now() < this.#probe.staleAt) return this.#probe.result;
    const result = this.connect(undefined, this.#closed.signal).then(
      ({ socket }) => Boolean(socket.destroy()),
      () => false,
    );
    const probe = (this.#probe = { result, staleAt: Infinity });
    return result.finally(() => (probe.staleAt = performance.now() + probeGapMs));
  }

  close(): Promise<void> {
    this.#closed.abort();
    return this.#client.close();
  }

  async #dial(address: BrokerAddress, signal: AbortSignal): Promise<Dialled> {
    const timedOut = (): KafkaError => new KafkaError("TIMED_OUT", "It did not answer.");
    try {
      const socket = await withDeadline(systemClock, dialTimeoutMs, [signal], timedOut, (limited) =>
        dial(address, this.#route, limited),
      );
      return { socket, address };
    } catch (thrown) {
      const reason = (thrown as { code?: string }).code ?? messageOf(thrown);
      const origin = this.#fixed.has(keyOf(address))
        ? "from its own options"
        : "an advertised listener";
      const message = `The bridge cannot reach ${formatAddress(address)} (${origin}): ${reason}`;
      throw new Refusal("brokerUnreachable", message, messageOf(thrown));
    }
  }

  async #check(address: BrokerAddress, signal: AbortSignal): Promise<void> {
    const key = keyOf(address);
    if (this.#fixed.has(key)) return;
    if (this.#listed.has(key) && performance.now() - this.#listedAt < listMaxAgeMs) return;
    try {
      await abortable((this.#asking ??= this.#ask()), signal);
    } catch (cause) {
      if (
        cause instanceof KafkaError &&
        !cause.retriable &&
        cause.code !== "ABORTED" &&
        cause.code !== "CLOSED"
      ) {
        throw new Refusal(
          "forbidden",
          `It cannot log in to ask which brokers exist. Start it with --allow ${key}`,
          messageOf(cause),
        );
      }
      throw new Refusal(
        "brokerUnreachable",
        "The bridge cannot reach the cluster to ask which brokers exist",
        messageOf(cause),
      );
    }
    if (!this.#listed.has(key))
      throw new Refusal("unknownBroker", `${key} is not a broker of its cluster`);
  }

  async #ask(): Promise<void> {
    try {
      await sleep(Math.max(0, this.#askedAt + askGapMs - performance.now()));
      this.#askedAt = performance.now();
      const { brokers } = await this.#client.request(Metadata, { topics: [] });
      this.#listed = new Map(
        brokers.map(({ host, port }) => [keyOf({ host, port }), { host, port }]),
      );
      this.#listedAt = performance.now();
    } finally {
      this.#asking = undefined;
    }
  }
}
