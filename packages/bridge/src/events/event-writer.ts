import type { ServerResponse } from "node:http";
import process from "node:process";
import { deferred, type Deferred } from "#core/base/waiting.ts";
import { toKafkaError } from "#core/base/kafka-error.ts";
import { toJsonLine } from "../record-json.ts";
import { Refusal } from "../refusal.ts";

/** No more is read for a caller while this much waits for it. */
const highWaterBytes = 64 * 1024;
/** For a caller to take the last bytes. */
const lastBytesMs = 5000;

const statusByCode: Record<string, number> = {
  TOPIC_AUTHORIZATION_FAILED: 403,
  UNKNOWN_TOPIC_OR_PARTITION: 404,
  INVALID_TOPIC_EXCEPTION: 400,
  INVALID_OPTION: 400,
  LIMIT_EXCEEDED: 400,
};

function describe(thrown: unknown): { status: number; code: string; message: string } {
  if (thrown instanceof Refusal) {
    const status = thrown.kind === "expired" ? 503 : thrown.status === 407 ? 401 : thrown.status;
    return { status, code: "BRIDGE_REFUSED", message: thrown.message };
  }
  const { code, message } = toKafkaError(thrown);
  return { status: statusByCode[code] ?? 503, code, message };
}

/** One response in the format of Server-Sent Events. All data is JSON on one line, so no text can end an event. */
export class EventWriter {
  readonly #response: ServerResponse;
  #unwritten = "";
  #room: Deferred<void> | undefined;
  #hasDrained = true;

  constructor(response: ServerResponse) {
    this.#response = response;
    const free = (): void => {
      this.#hasDrained = true;
      this.#room?.resolve();
      this.#room = undefined;
    };
    response.on("drain", free).on("close", free);
  }

  get isOpen(): boolean {
    return this.#response.headersSent;
  }

  open(): void {
    this.#response.writeHead(200, {
      "Content-Type": "text/event-stream; charset=utf-8",
      // Proxies and compressing middleware would otherwise hold events back.
      "Cache-Control": "no-store, no-transform",
      "X-Accel-Buffering": "no",
    });
    // An audience that loses its bridge must not come back all at once.
    this.#add(`retry: ${1000 + Math.floor(Math.random() * 2000)}\n\n`);
  }

  /** Gives a promise if the caller is behind. */
  record(id: string, json: string): Promise<void> | undefined {
    this.#add(`id: ${id}\ndata: ${json}\n\n`);
    if (this.#unwritten.length >= highWaterBytes) this.#flush();
    const { writableNeedDrain, destroyed } = this.#response;
    return writableNeedDrain && !destroyed ? (this.#room ??= deferred()).promise : undefined;
  }

  /** With an id, since a program that reads the stream by hand may store that of every event. */
  notice(name: string, id: string | undefined, data: object): void {
    const json = toJsonLine(data, (_, field) =>
      typeof field === "bigint" ? String(field) : field,
    );
    this.#add(`event: ${name}\n${id ? `id: ${id}\n` : ""}data: ${json}\n\n`);
  }

  /** Keeps the connection alive, and gives whether the caller has read anything since the last. */
  beat(id: string): boolean {
    const isStuck = this.#response.writableNeedDrain;
    const wasReading = this.#hasDrained;
    this.#hasDrained = !isStuck;
    if (!isStuck) this.#add(`id: ${id}\n\n`);
    return wasReading || !isStuck;
  }

  /** `EventSource` gives up for good at any status but 200, so it is told of what may pass in an event. */
  end(thrown: unknown, isEventSource: boolean): void {
    const response = this.#response;
    if (response.writableEnded || response.destroyed) return;
    const { status, ...error } = describe(thrown);
    if (!this.isOpen && (status < 429 || !isEventSource)) {
      response.writeHead(status, {
        "Content-Type": "application/json",
        "Cache-Control": "no-store",
        ...(status === 401 && { "WWW-Authenticate": "Bearer" }),
      });
      return void response.end(`${toJsonLine(error)}\n`);
    }
    if (!this.isOpen) this.open();
    this.notice("failure", undefined, error);
    this.#flush();
    const timer = setTimeout(() => response.destroy(), lastBytesMs).unref();
    response.on("close", () => clearTimeout(timer)).end();
  }

  /** What is added in one go leaves in one write. */
  #add(text: string): void {
    if (this.#unwritten === "") process.nextTick(() => this.#flush());
    this.#unwritten += text;
  }

  #flush(): void {
    const response = this.#response;
    if (this.#unwritten !== "" && !response.writableEnded) response.write(this.#unwritten);
    this.#unwritten = "";
  }
}
