import { shaped } from "../base/options.ts";
import { portableCodecs } from "../compression/portable-codecs.ts";
import type { Transport } from "../connection/transport.ts";
import { someMaxVersions } from "../connection/max-versions.ts";
import { commonClientRules, type CommonClientOptions } from "./client-options.ts";
import { buildClient, type Client } from "./client.ts";

export interface ClientOptions extends CommonClientOptions {
  /** Opens connections, as this entry point has no sockets of its own. */
  transport: Transport;
}

/** Makes a client on a transport of your own. It connects on first use. */
export function createClient(options: ClientOptions): Client {
  shaped({ ...commonClientRules, maxVersions: someMaxVersions }, "transport")(
    options,
    "createClient: options",
  );
  return buildClient(options, { transport: options.transport, codecs: portableCodecs });
}
