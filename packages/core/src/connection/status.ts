import type { ClientStatus, Events } from "./events.ts";

/** A client's status, from what its broker connections and its subscriptions report. */
export class Status {
  /** Whether anything ever has. */
  hasAnswered = false;
  #value: ClientStatus = "idle";
  readonly #events: Events;
  /** Whatever has had an answer, and still has a connection. */
  readonly #live = new Set<object>();
  /** Whatever lost its connection while it had work to do. */
  readonly #waiting = new Set<object>();

  constructor(events: Events) {
    this.#events = events;
  }

  get value(): ClientStatus {
    return this.#value;
  }

  connecting(): void {
    if (this.#value === "idle") this.set("connecting");
  }

  answered(user: object): void {
    this.hasAnswered = true;
    this.#live.add(user);
    this.#waiting.delete(user);
    this.set("live");
  }

  lost(user: object, wasInUse: boolean): void {
    this.#live.delete(user);
    this.#waiting[wasInUse ? "add" : "delete"](user);
    if (this.#value === "live" && this.#live.size === 0)
      this.set(this.#waiting.size > 0 ? "reconnecting" : "idle");
  }

  set(status: ClientStatus): void {
    if (status === this.#value || this.#value === "closed") return;
    this.#value = status;
    this.#events.emit("status", { status });
  }
}
