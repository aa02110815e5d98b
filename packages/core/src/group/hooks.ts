import { withJson } from "../base/json-form.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { placeOf } from "../base/topic-partition.ts";
import { ignore } from "../base/waiting.ts";
import type { Claim } from "./claim.ts";
import type { GroupContext } from "./group-context.ts";

/** Calls the application's rebalance hooks, one at a time and in order. One that throws ends the consumer. */
export class Hooks {
  /** A hook that is running may be the very caller of `close`, so closing does not queue behind it. */
  isClosing = false;
  readonly #context: GroupContext;
  #last: Promise<void> = Promise.resolve();

  constructor(context: GroupContext) {
    this.#context = context;
  }

  /** `claimsNow` is asked when the hook's turn has come. */
  assigned(claimsNow: () => Claim[]): Promise<void> {
    return this.#run("onAssigned", () => {
      const claims = claimsNow();
      for (const claim of claims) claim.isAnnounced = true;
      const starts = claims.map((claim) =>
        withJson({
          ...placeOf(claim),
          offset: claim.progress.position.offset,
        }),
      );
      return claims.length > 0 && this.#context.settings.onAssigned?.(starts);
    });
  }

  /** Each announced claim is told of once more, by one of these two hooks. */
  ended(hook: "onRevoked" | "onLost", claims: readonly Claim[]): Promise<void> {
    const owed = claims.filter((claim) => claim.isAnnounced);
    for (const claim of owed) claim.isAnnounced = false;
    return owed.length > 0
      ? this.#run(hook, () => this.#context.settings[hook]?.(owed.map(placeOf)))
      : Promise.resolve();
  }

  #run(name: string, hook: () => unknown): Promise<void> {
    const turn = this.isClosing ? Promise.resolve() : this.#last;
    this.#last = turn.then(hook).then(ignore, (cause: unknown) => {
      this.#context.fail(
        new KafkaError("CALLBACK_FAILED", `The ${name} hook threw: ${messageOf(cause)}`, { cause }),
      );
    });
    return this.#last;
  }
}
