import type { RetryOptions } from "./types/config.ts";

export type RetryPolicy = Required<RetryOptions>;

const defaults: RetryPolicy = {
  retries: 5,
  initialRetryTime: 300,
  maxRetryTime: 30_000,
  factor: 0.2,
  multiplier: 2,
  restartOnFailure: async () => true,
};

/** Later options win. Programs give `null` for an option that is not set. */
export function retryPolicyOf(...given: (RetryOptions | undefined)[]): RetryPolicy {
  const options = given.flatMap((each) => Object.entries(each ?? {}));
  return {
    ...defaults,
    ...Object.fromEntries(options.filter(([, value]) => (value ?? undefined) !== undefined)),
  };
}

/** The wait after `retryCount` retries have failed too. */
export function retryTimeOf(policy: RetryPolicy, retryCount: number): number {
  const { initialRetryTime, multiplier, factor, maxRetryTime } = policy;
  const jitter = 1 + factor * (2 * Math.random() - 1);
  return Math.ceil(Math.min(initialRetryTime * multiplier ** retryCount * jitter, maxRetryTime));
}

export const isUsualBackoff = ({ factor, multiplier }: RetryPolicy): boolean =>
  factor === defaults.factor && multiplier === defaults.multiplier;
