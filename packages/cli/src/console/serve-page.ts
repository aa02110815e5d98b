import { createHash, timingSafeEqual } from "node:crypto";
import type { RequestListener } from "node:http";
import { extname } from "node:path";
import { messageOf } from "#core/base/kafka-error.ts";
import type { PageFiles } from "./built-page.ts";

/** Records come from anyone who can write to a topic, so the page may run and load only its own files. */
const contentSecurityPolicy = [
  "default-src 'none'",
  // WebAssembly speeds up checksums and codecs.
  "script-src 'self' 'wasm-unsafe-eval'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const contentTypes: Record<string, string> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".json": "application/json",
  ".svg": "image/svg+xml",
};

const loopbackHost = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

const digestOf = (secret: string): Buffer => createHash("sha256").update(secret).digest();

/** What to answer as JSON, by path. */
export type Answers = Record<string, (query: URLSearchParams) => Promise<unknown>>;

/** Serves the page's files to anyone on loopback, and `answers` only to those with the token. */
export function servePage(files: PageFiles, token: string, answers: Answers): RequestListener {
  const expected = digestOf(`Bearer ${token}`);
  return ({ method, url = "/", headers }, response) => {
    const reply = (status: number, body: string, extension = ""): void => {
      response.writeHead(status, {
        "Content-Type": `${contentTypes[extension] ?? "text/plain"}; charset=utf-8`,
        "Content-Security-Policy": contentSecurityPolicy,
        "Cache-Control": "no-store",
        "Cross-Origin-Opener-Policy": "same-origin",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
      });
      response.end(body);
    };

    // A site that has pointed its own name at loopback still sends that name.
    if (!loopbackHost.test(headers.host ?? ""))
      return reply(403, "The console answers only to 127.0.0.1 and localhost.\n");
    if (method !== "GET" && method !== "HEAD") {
      response.setHeader("Allow", "GET, HEAD");
      return reply(405, "The console takes only GET and HEAD.\n");
    }

    const path = url.replace(/\?.*/, "").replace(/^\/$/, "/index.html");
    if (Object.hasOwn(files, path)) return reply(200, files[path]!, extname(path));
    if (!Object.hasOwn(answers, path)) return reply(404, "The console has no such file.\n");
    if (!timingSafeEqual(digestOf(headers.authorization ?? ""), expected))
      return reply(401, "The token is missing or wrong.\n");
    return void answers[path]!(new URLSearchParams(/\?.*/.exec(url)?.[0])).then(
      (answer) => reply(200, JSON.stringify(answer), ".json"),
      (thrown: unknown) => reply(502, messageOf(thrown)),
    );
  };
}
