import { randomBytes } from "node:crypto";
import { shaped } from "#core/base/options.ts";
import {
  attachBridge,
  attachRules,
  defaultPath,
  type AttachBridgeOptions,
  type UpgradeServer,
} from "../attach-bridge.ts";

/** A Vite plugin. It is described here so that the package's types need no Vite. */
export interface KafkaBridgePlugin {
  name: string;
  config(config: unknown, environment: { command: string }): { define: Record<string, string> };
  configureServer(server: {
    httpServer: UpgradeServer | null;
    config: { logger: { warn(message: string): void } };
  }): void;
}

/**
 * Serves the bridge on the dev server, and gives pages what they need to reach it:
 * `createClient({ bridge: import.meta.env.ISOKAFKA_BRIDGE })`. Unless `token`, `authorize` or
 * `public` is given, it makes a token. A build gets only the path, and never a token.
 */
export function kafkaBridge(options: AttachBridgeOptions): KafkaBridgePlugin {
  shaped(attachRules, "brokers")(options, "kafkaBridge: options");
  const needsToken = !options.authorize && !options.public;
  const token = options.token ?? (needsToken ? randomBytes(18).toString("base64url") : undefined);
  const url = options.path ?? defaultPath;

  return {
    name: "isokafka:bridge",
    config(_, { command }) {
      const bridge = command === "serve" ? { url, token } : { url };
      return { define: { "import.meta.env.ISOKAFKA_BRIDGE": JSON.stringify(bridge) } };
    },
    configureServer({ httpServer, config }) {
      const warn = (message: string): void => config.logger.warn(`[isokafka] ${message}`);
      // Not an error, because Vitest runs the same configuration in this mode.
      if (!httpServer)
        return warn(
          "In middleware mode there is no server to mount the bridge on: use attachBridge.",
        );
      const bridge = attachBridge(httpServer, { logger: { warn }, ...options, token });
      httpServer.on("close", () => void bridge.close());
    },
  };
}
