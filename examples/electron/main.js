import { join } from "node:path";
import { app, BrowserWindow, MessageChannelMain } from "electron";
import { servePort } from "isokafka/bridge";

void app.whenReady().then(() => {
  const window = new BrowserWindow({
    webPreferences: { preload: join(import.meta.dirname, "preload.cjs") },
  });
  window.webContents.on("did-finish-load", () => {
    const { port1, port2 } = new MessageChannelMain();
    // The sockets, and any credentials, stay in this process. The page can only read this cluster.
    servePort(port1, { brokers: "localhost:9092", policy: { readOnly: true } });
    window.webContents.postMessage("kafka", null, [port2]);
  });
  return window.loadFile(join(import.meta.dirname, "index.html"));
});
