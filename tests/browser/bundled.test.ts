import { EventEmitter } from "node:events";
import { servePort } from "isokafka/bridge";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { bundlers, serveContractPage } from "../package/contract-page.ts";
import { fulfilled } from "../package/contract.mjs";
import { useInstalledPackage } from "../package/installed.ts";
import { secured, uniqueName } from "../support/kafka.ts";
import { launchChromium } from "../support/page.ts";

const project = useInstalledPackage();
let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

describe("the packed package fulfils the contract in Chromium", () => {
  it.each(Object.keys(bundlers))("bundled by %s, with no polyfill", async (bundler) => {
    const { url, result } = await serveContractPage(project, bundler);
    await (await browser.newPage()).goto(url);
    expect(await result).toEqual(fulfilled);
  });

  it("over a MessagePort to a Node side that holds the sockets and the credentials", async () => {
    const page = await browser.newPage();
    // Electron's main-process port is an event emitter. Playwright stands in for the wire between the two.
    const sendToPage = (message) =>
      page.evaluate(
        (each) =>
          farEnd.postMessage(
            each.bytes ? { ...each, bytes: Uint8Array.fromBase64(each.bytes) } : each,
          ),
        message,
      );
    let sent = Promise.resolve();
    const mainPort = Object.assign(new EventEmitter(), {
      start() {},
      postMessage: (message) =>
        (sent = sent.then(() =>
          sendToPage({
            ...message,
            bytes: message.bytes?.length && Buffer.from(message.bytes).toString("base64"),
          }),
        )),
    });
    await page.exposeFunction(
      "sendToMain",
      (data) =>
        void mainPort.emit("message", {
          data: { ...data, bytes: data.bytes && Buffer.from(data.bytes, "base64") },
        }),
    );
    const served = servePort(mainPort, {
      brokers: secured.addresses.SASL_SSL,
      tls: { ca: secured.certificates.ca },
      sasl: { mechanism: "scram-sha-512", ...secured.user },
    });
    onTestFinished(() => served.close().then(() => sent));

    await page.goto(`${(await serveContractPage(project, "esbuild")).url}?manual`);
    const result = await page.evaluate((name) => {
      const { port1, port2 } = new MessageChannel();
      globalThis.farEnd = port2;
      port2.onmessage = ({ data }) => sendToMain({ ...data, bytes: data.bytes?.toBase64() });
      return runContract(kafka, {
        connection: { transport: kafka.messagePortTransport(port1) },
        name,
      });
    }, uniqueName());
    expect(result).toEqual(fulfilled);
  });
});
