// Calls into another process, so that its memory and processor time can be told apart.

import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { tether } from "../../tools/kafka/leftovers.ts";
import { messageOf } from "../../tools/setup/interruption.mjs";

type Methods = Record<string, (...given: never[]) => unknown>;
type Call = { id: number; name: string; given: never[] };
type Reply = { id: number; result?: unknown; failure?: string };

/** The child's half. */
export function answerCalls(methods: Methods): void {
  async function answer({ id, name, given }: Call): Promise<Reply> {
    try {
      return { id, result: await methods[name]!(...given) };
    } catch (thrown) {
      return { id, failure: messageOf(thrown) };
    }
  }
  process.on("message", (call: Call) => void answer(call).then((reply) => process.send!(reply)));
  process.on("disconnect", () => process.exit());
}

/** Runs `processes/<name>.ts`. It is killed when `signal` aborts, which fails every call that waits. */
export class Child<Served extends Methods> implements AsyncDisposable {
  readonly #process: ChildProcess;
  readonly #ended: Promise<string>;
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  #lastId = 0;

  constructor(name: string, signal: AbortSignal) {
    signal.throwIfAborted();
    const child = tether(() =>
      fork(new URL(`processes/${name}.ts`, import.meta.url), {
        execArgv: [...process.execArgv, "--expose-gc"],
      }),
    );
    const kill = (): void => void child.kill("SIGKILL");
    signal.addEventListener("abort", kill);
    child.on("message", (reply: Reply) => this.#waiting.get(reply.id)?.(reply));
    this.#process = child;
    this.#ended = once(child, "exit")
      .then(
        ([code, cause]) => `The ${name} process ended with ${String(cause ?? code)}.`,
        messageOf,
      )
      .finally(() => signal.removeEventListener("abort", kill));
  }

  async call<Name extends keyof Served & string>(
    name: Name,
    ...given: Parameters<Served[Name]>
  ): Promise<Awaited<ReturnType<Served[Name]>>> {
    const id = ++this.#lastId;
    const { result, failure } = await new Promise<Reply>((resolve) => {
      this.#waiting.set(id, resolve);
      void this.#ended.then((why) => resolve({ id, failure: why }));
      // A send fails only if the process has ended, which is reported above.
      this.#process.send({ id, name, given }, () => {});
    });
    this.#waiting.delete(id);
    if (failure !== undefined) throw new Error(failure);
    return result as Awaited<ReturnType<Served[Name]>>;
  }

  /** Leaves its sockets open and unread, as a suspended tab does. */
  freeze(): void {
    this.#process.kill("SIGSTOP");
  }

  async kill(): Promise<void> {
    this.#process.kill("SIGKILL");
    await this.#ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.kill();
  }
}
