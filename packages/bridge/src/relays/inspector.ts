import { viewOf } from "#core/base/bytes.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { decodeRequest, encodeResponse } from "#core/protocol/broker-frames.ts";
import { decodeResponse, encodeRequest, type RequestHeader } from "#core/protocol/client-frames.ts";
import { ApiVersions, type ApiVersionsRequest } from "#core/protocol/generated/api-versions.ts";
import { apis } from "#core/protocol/generated/apis.ts";
import { GetTelemetrySubscriptions } from "#core/protocol/generated/get-telemetry-subscriptions.ts";
import { Metadata } from "#core/protocol/generated/metadata.ts";
import { Produce, type ProduceRequest } from "#core/protocol/generated/produce.ts";
import { PushTelemetry } from "#core/protocol/generated/push-telemetry.ts";
import { SaslAuthenticate } from "#core/protocol/generated/sasl-authenticate.ts";
import { SaslHandshake } from "#core/protocol/generated/sasl-handshake.ts";
import { checkVersion } from "#core/protocol/message-codec.ts";
import type { Api, Init, Struct } from "#core/protocol/message.ts";
import type { BrokerLink } from "../brokers/broker-link.ts";
import { bridgeClientId } from "../brokers/held-login.ts";
import type { Access } from "../policy/access.ts";
import { illegalSaslState, unsupportedVersion } from "../policy/error-codes.ts";
import { judge } from "../policy/judge.ts";
import type { Verdict } from "../policy/rule.ts";
import { Screen } from "../policy/screen.ts";
import type { TopicNames } from "../policy/topic-names.ts";
import { Refusal } from "../refusal.ts";

/** What to do with one request. Frames have their lengths. */
export type Step =
  | {
      toBroker: Uint8Array;
      hasReply: boolean;
      peek?: (start: Uint8Array) => void;
      thenHangUp?: boolean;
    }
  | { toCaller: Uint8Array };

export interface InspectorOptions {
  access: Access | undefined;
  names: TopicNames;
  holdsLogin: boolean;
  onDenial(api: string, errorCode: number): void;
}

/** Only records are large, and a request of many tiny fields takes long to decode. */
const maxOtherRequestBytes = 1024 * 1024;

const apiByKey = new Map(apis.map(({ api }) => [api.key, api]));
/** Clients send these unbidden wherever they are offered, and would log each denial. */
const telemetryKeys = new Set([GetTelemetrySubscriptions.key, PushTelemetry.key]);

function read(frame: Uint8Array): ReturnType<typeof decodeRequest> {
  if (frame.length > maxOtherRequestBytes && viewOf(frame).getInt16(0) !== Produce.key) {
    throw new Refusal(
      "badRequest",
      `Only Produce requests may be over ${maxOtherRequestBytes} bytes.`,
    );
  }
  try {
    const request = decodeRequest(frame);
    checkVersion(request.api, request.header.version);
    return request;
  } catch (thrown) {
    throw new Refusal(
      "badRequest",
      "It takes only plain Kafka requests that it can read.",
      messageOf(thrown),
    );
  }
}

/** Reads each request of one connection and decides what becomes of it. */
export class Inspector {
  readonly #link: BrokerLink;
  readonly #options: InspectorOptions;
  readonly #screen: Screen | undefined;

  constructor(link: BrokerLink, options: InspectorOptions) {
    this.#link = link;
    this.#options = options;
    this.#screen =
      options.access &&
      new Screen(options.access, options.names, (api, version, body) =>
        this.#ask(api, { version, correlationId: 0, clientId: bridgeClientId }, body),
      );
  }

  /**
   * What goes to the broker is always encoded afresh, so that it cannot read the bytes otherwise
   * than the bridge did. `frame` comes without its length.
   */
  async inspect(frame: Uint8Array): Promise<Step> {
    const view = viewOf(frame);
    if (
      frame.length >= 8 &&
      view.getInt16(0) === ApiVersions.key &&
      view.getInt16(2) > ApiVersions.maxVersion
    ) {
      // The one request that a client sends before it can know what is understood.
      const own = { apiKey: ApiVersions.key, minVersion: 0, maxVersion: ApiVersions.maxVersion };
      const header = { version: 0, correlationId: view.getInt32(4) };
      return {
        toCaller: encodeResponse(ApiVersions, header, {
          errorCode: unsupportedVersion,
          apiKeys: [own],
        }),
      };
    }

    const { api, header, body } = read(frame);
    if (api.key === ApiVersions.key) return this.#listVersions(header, body as ApiVersionsRequest);
    const verdict = await this.#judge(api, header, body);
    if ("answer" in verdict) return { toCaller: encodeResponse(api, header, verdict.answer) };
    const { forward, peek, thenHangUp } = verdict;
    const hasReply = api.key !== Produce.key || (forward as ProduceRequest).acks !== 0;
    return { toBroker: encodeRequest(api, header, forward), hasReply, peek, thenHangUp };
  }

  #judge(
    api: Api<Struct, Struct>,
    header: RequestHeader,
    body: Struct,
  ): Verdict<Struct, Struct> | Promise<Verdict<Struct, Struct>> {
    const { version } = header;
    const refuse = (errorCode: number): Verdict<Struct, Struct> => ({
      answer: { errorCode } as Struct,
    });
    if (api.key === SaslHandshake.key || api.key === SaslAuthenticate.key) {
      // What a port without SASL says, so any client's advice is to leave SASL out.
      if (this.#options.holdsLogin) return refuse(illegalSaslState);
      // After v0 the tokens are not Kafka requests, so the bridge could not follow.
      return api.key === SaslHandshake.key && version === 0
        ? refuse(unsupportedVersion)
        : { forward: body };
    }
    const screen = this.#screen;
    if (!screen) return { forward: body };
    return judge(api, body, {
      version,
      screen,
      access: screen.access,
      ask: (request) => this.#ask(api, header, request),
      noteDenial: (errorCode) => this.#options.onDenial(api.name, errorCode),
    });
  }

  async #ask<Request, Response>(
    api: Api<Request, Response>,
    header: RequestHeader,
    body: Init<Request>,
  ): Promise<Response> {
    return decodeResponse(
      api,
      header.version,
      await this.#link.ask(encodeRequest(api, header, body)),
    ).body;
  }

  /** Offers only what the bridge can read, so that a client newer than it still gets along. */
  async #listVersions(header: RequestHeader, request: ApiVersionsRequest): Promise<Step> {
    const frame = await this.#link.ask(encodeRequest(ApiVersions, header, request));
    const version = viewOf(frame).getInt16(4) === unsupportedVersion ? 0 : header.version;
    const { body } = decodeResponse(ApiVersions, version, frame);
    const apiKeys = body.apiKeys.flatMap((range) => {
      const api = apiByKey.get(range.apiKey);
      if (!api || (this.#screen && telemetryKeys.has(api.key))) return [];
      const minVersion = Math.max(range.minVersion, api.minVersion);
      const maxVersion = Math.min(range.maxVersion, api.maxVersion);
      if (this.#screen && api.key === Metadata.key) this.#screen.metadataVersion = maxVersion;
      return minVersion <= maxVersion ? [{ apiKey: api.key, minVersion, maxVersion }] : [];
    });
    return { toCaller: encodeResponse(ApiVersions, { ...header, version }, { ...body, apiKeys }) };
  }
}
