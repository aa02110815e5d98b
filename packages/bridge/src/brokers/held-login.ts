import { viewOf } from "#core/base/bytes.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { sleep } from "#core/base/waiting.ts";
import { toSettings } from "#core/client/client-options.ts";
import { formatAddress, type BrokerAddress } from "#core/connection/address.ts";
import type { Session } from "#core/connection/connection.ts";
import { openConnection } from "#core/connection/open.ts";
import type { Settings } from "#core/connection/settings.ts";
import type { Duplex, DuplexListener } from "#core/connection/transport.ts";
import type { SaslOptions } from "#core/sasl/sasl-options.ts";
import { nodeCodecs } from "#node/compression/node-codecs.ts";
import type { BrokerLink } from "./broker-link.ts";
import { Refusal } from "../refusal.ts";

export const bridgeClientId = "isokafka-bridge";

/** Lets the client's own connection code log in, seeing only the replies to its own requests. */
function shareOf(link: BrokerLink): Duplex {
  let listener: DuplexListener | undefined;
  function deliver(reply: Uint8Array): void {
    const length = new Uint8Array(4);
    viewOf(length).setInt32(0, reply.length);
    listener?.data(length);
    listener?.data(reply);
  }
  return {
    listen: (given) => void (listener = given),
    write(frame) {
      link.ask(frame).then(deliver, () => listener?.end());
      return Promise.resolve();
    },
    close: () => void (listener = undefined),
  };
}

/** The broker's words may name the user, so the caller hears only the error's code. */
function loginFailed(address: BrokerAddress, thrown: unknown): Refusal {
  const code = thrown instanceof KafkaError ? thrown.code : "see its log";
  return new Refusal(
    "brokerUnreachable",
    `The bridge cannot log in to ${formatAddress(address)}: ${code}`,
    messageOf(thrown),
  );
}

/** The bridge's own SASL login on one broker connection, and its renewals (KIP-368). */
export class HeldLogin {
  readonly #link: BrokerLink;
  readonly #address: BrokerAddress;
  readonly #settings: Settings;
  readonly #closed: AbortSignal;
  #session: Session | undefined;

  constructor(
    link: BrokerLink,
    address: BrokerAddress,
    sasl: SaslOptions,
    limitMs: number,
    closed: AbortSignal,
  ) {
    this.#link = link;
    this.#address = address;
    this.#closed = closed;
    this.#settings = toSettings(
      {
        sasl,
        clientId: bridgeClientId,
        timeouts: { connectMs: limitMs, requestMs: limitMs, idleMs: Infinity },
      },
      { transport: () => Promise.resolve(shareOf(link)), codecs: nodeCodecs },
    );
  }

  async begin(): Promise<void> {
    try {
      this.#session = (
        await openConnection(this.#address, this.#settings, { signal: this.#closed })
      ).session;
    } catch (thrown) {
      throw loginFailed(this.#address, thrown);
    }
  }

  /** A broker looks at a session only when a request comes, so an idle one needs no timer. */
  get isDue(): boolean {
    return this.#session !== undefined && this.#settings.clock.now() >= this.#session.renewAt;
  }

  /** Nothing else may be sent until this resolves. */
  async renew(): Promise<void> {
    const { clock } = this.#settings;
    const session = this.#session!;
    await this.#link.until(() => this.#link.inFlight === 0);
    if (session.notBefore > clock.now())
      await sleep(clock, session.notBefore - clock.now(), this.#closed);
    try {
      this.#session = await session.renew(this.#closed);
    } catch (thrown) {
      throw loginFailed(this.#address, thrown);
    }
  }
}
