import { createClient } from "isokafka";
import { hydrateRoot } from "react-dom/client";
import { prices } from "./prices.js";

let client;

globalThis.hydrate = (id, bridge, topic) => {
  client ??= createClient({ bridge });
  const container = document.getElementById(id);
  container.firstChild.isFromServer = true;
  hydrateRoot(container, prices(client, topic), { onRecoverableError: reportError });
};
