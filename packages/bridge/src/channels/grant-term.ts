import type { Grant } from "../bridge-options.ts";

/** A new token is asked for when this share of a grant's time has passed. */
const renewalShare = 0.75;

/** A socket's present grant, and when it is to be renewed and when it ends, on the monotonic clock. */
export class GrantTerm {
  policy: Grant["policy"];
  renewAt = Infinity;
  expiresAt = Infinity;
  #isAsking = false;
  /** A hook may change a policy in place and give it again. */
  #policyText: string | undefined;

  /** Gives whether the policy has changed. */
  adopt({ policy, expiresAt }: Grant, now: number, isRenewable: boolean): boolean {
    const leftMs = Number(expiresAt ?? Infinity) - Date.now();
    const policyText = JSON.stringify(policy);
    const hasChanged = policyText !== this.#policyText;
    // A token that is no later than the last would be asked for ever sooner.
    const isLater = this.expiresAt === Infinity || now + leftMs > this.expiresAt + 100;
    this.policy = policy;
    this.#policyText = policyText;
    this.expiresAt = now + leftMs;
    this.renewAt = isRenewable && isLater ? now + leftMs * renewalShare : Infinity;
    return hasChanged;
  }

  /** Gives whether to ask for a token now, which it does once for each grant. */
  startAsking(now: number): boolean {
    if (now < this.renewAt) return false;
    this.renewAt = Infinity;
    return (this.#isAsking = true);
  }

  /** Gives whether a token had been asked for. */
  stopAsking(): boolean {
    const wasAsking = this.#isAsking;
    this.#isAsking = false;
    return wasAsking;
  }
}
