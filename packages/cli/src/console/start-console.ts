import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { attachBridge } from "#bridge/attach-bridge.ts";
import type { BridgeOptions } from "#bridge/bridge-options.ts";
import type { PageFiles } from "./built-page.ts";
import { subjectLister } from "./list-subjects.ts";
import { servePage, type Answers } from "./serve-page.ts";

export interface ConsoleOptions extends Pick<
  BridgeOptions,
  "brokers" | "tls" | "sasl" | "policy" | "registry"
> {
  /** 0 picks a free one. Default: 8080 if that is free, or else any. */
  port?: number;
}

export interface RunningConsole {
  /** It holds the token in its fragment, which a browser sends to no server. */
  url: string;
  close(): Promise<void>;
}

const usualPort = 8080;

/** Serves the page and a bridge for it on one loopback port. */
export async function startConsole(
  files: PageFiles,
  { port, ...bridgeOptions }: ConsoleOptions,
): Promise<RunningConsole> {
  const token = randomBytes(24).toString("base64url");
  const { brokers, policy, registry } = bridgeOptions;
  const settings = {
    brokers: [brokers].flat(),
    policy: policy ?? {},
    hasRegistry: registry && true,
  };
  const answers: Answers = { "/settings.json": async () => settings };
  if (registry)
    answers["/subjects.json"] = subjectLister(
      typeof registry === "string" ? { url: registry } : registry,
      policy,
    );
  const server = createServer(servePage(files, token, answers));
  const bridge = attachBridge(server, { ...bridgeOptions, token });

  const listen = (on: number): Promise<unknown> =>
    once(server.listen(on, "127.0.0.1"), "listening");
  try {
    await (port === undefined ? listen(usualPort).catch(() => listen(0)) : listen(port));
  } catch (cause) {
    await bridge.close();
    const message = `The console cannot listen on port ${port ?? 0}: ${messageOf(cause)}. Choose another with --port.`;
    throw new KafkaError("INVALID_OPTION", message, { cause });
  }

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/#token=${token}`,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await Promise.all([bridge.close(), closed]);
    },
  };
}
