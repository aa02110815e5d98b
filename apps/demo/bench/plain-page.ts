import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Readable, Writable } from "node:stream";
import { temporaryFolder } from "../../../tools/kafka/leftovers.ts";
import { findChromium } from "../../../tools/setup/chromium.ts";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface PlainPage extends AsyncDisposable {
  /** Gives what the expression resolves to. */
  evaluate<Result>(expression: string): Promise<Result>;
}

/** Chromium without Playwright, which has the browser send it a copy of every WebSocket message. */
export async function openPlainPage(url: string): Promise<PlainPage> {
  const { path } = temporaryFolder(join(tmpdir(), "isokafka-chromium-"));
  const flags = [
    "--headless",
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    "--disable-gpu",
    "--disable-background-networking",
    "--window-size=1280,800",
    "--remote-debugging-pipe",
  ];
  const browser = spawn(findChromium()!, [...flags, `--user-data-dir=${path}`], {
    stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"],
  });
  type Reply = { id: number; result?: object; error?: { message: string } };
  const waiting = new Map<number, (reply: Reply) => void>();
  let unread = "";
  (browser.stdio[4] as Readable).setEncoding("utf8").on("data", (text: string) => {
    const messages = (unread + text).split("\0");
    unread = messages.pop()!;
    for (const reply of messages.map((message) => JSON.parse(message) as Reply))
      waiting.get(reply.id)?.(reply);
  });

  function call<Result>(method: string, params: object, sessionId?: string): Promise<Result> {
    const id = waiting.size + 1;
    (browser.stdio[3] as Writable).write(`${JSON.stringify({ id, method, params, sessionId })}\0`);
    return new Promise((resolve, reject) =>
      waiting.set(id, ({ result, error }) =>
        error ? reject(new Error(error.message)) : resolve(result as Result),
      ),
    );
  }

  const { targetId } = await call<{ targetId: string }>("Target.createTarget", {
    url: "about:blank",
  });
  const { sessionId } = await call<{ sessionId: string }>("Target.attachToTarget", {
    targetId,
    flatten: true,
  });
  await call("Page.navigate", { url }, sessionId);
  return {
    async evaluate<Result>(expression: string) {
      type Outcome = { result: { value: Result; description?: string }; exceptionDetails?: object };
      const { result, exceptionDetails } = await call<Outcome>(
        "Runtime.evaluate",
        { expression, awaitPromise: true, returnByValue: true },
        sessionId,
      );
      if (exceptionDetails) throw new Error(result.description);
      return result.value;
    },
    async [Symbol.asyncDispose]() {
      browser.kill();
      await once(browser, "exit");
    },
  };
}
