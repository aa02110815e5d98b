// Runs random programs against a model, and shrinks the first that fails.

import fc from "fast-check";

const { ISOKAFKA_MODEL_SEED, ISOKAFKA_MODEL_SECONDS } = process.env;

/** `npm run test:model` sets this. Without it a test runs a fixed number of programs. */
const longRunMs = Number(ISOKAFKA_MODEL_SECONDS ?? 0) * 1000;
const shrinkingMs = longRunMs > 0 ? 300_000 : 60_000;

/** The timeout for a test that calls `explore`. */
export const exploreTimeoutMs = longRunMs + shrinkingMs + 180_000;

/**
 * Gives `run` programs drawn from `programs`, `sideBySide` at a time, since they mostly wait. Each
 * has a seed of its own, counting up from the first. A program is plain data, so the one that a
 * failure prints can be pasted into a test. Gives how many were run.
 */
export async function explore(programs, run, { count, sideBySide = 1 }) {
  const firstSeed = Number(ISOKAFKA_MODEL_SEED ?? 1);
  const endsAt = Date.now() + longRunMs;
  let started = 0;
  let failure: { seed: number; program: unknown; error: Error } | undefined;

  async function runSome() {
    while (!failure && (longRunMs > 0 ? Date.now() < endsAt : started < count)) {
      const seed = firstSeed + started++;
      const property = fc.asyncProperty(programs, async (program) => {
        // One failure is shrunk at a time.
        if (failure && failure.seed !== seed) return;
        try {
          await run(program);
        } catch (error) {
          // Shrinking may take minutes.
          if (!failure || (longRunMs > 0 && failure.seed === seed))
            console.error(`Seed ${seed}: ${error.message}\n${JSON.stringify(program)}`);
          if (!failure || failure.seed === seed) failure = { seed, program, error };
          throw error;
        }
      });
      await fc.check(property, {
        seed,
        numRuns: 1,
        unbiased: true,
        interruptAfterTimeLimit: shrinkingMs + 60_000,
      });
    }
  }

  await Promise.all(Array.from({ length: sideBySide }, runSome));
  if (!failure) return started;
  const { seed, program, error } = failure as NonNullable<typeof failure>;
  throw new Error(
    `The program of seed ${seed} failed. Shrunk, it is:\n${JSON.stringify(program)}\n\n${error.message}`,
    { cause: error },
  );
}
