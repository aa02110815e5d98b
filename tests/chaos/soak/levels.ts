/** Faults make every figure swing, so a stretch of samples is judged by its median. */
const median = (values) => values.toSorted((left, right) => left - right)[values.length >> 1];

/** Compiled code and caches fill for a while. Spare buffers come and go with the traffic. */
const slack = { heapKilobytes: 1024, bufferKilobytes: 4096 };

/** Each figure early in the run, once warm, and at its end, with whether it has stayed level. */
export function levelsOf(samples) {
  const sixth = Math.floor(samples.length / 6);
  if (sixth < 2) throw new Error(`${samples.length} samples are too few to show a trend.`);
  const stretches = [samples.slice(sixth, 2 * sixth), samples.slice(-sixth)];
  return Object.keys(samples[0]).map((figure) => {
    const [early, late] = stretches.map((stretch) => median(stretch.map((each) => each[figure])));
    return { figure, early, late, isLevel: late <= early * 1.1 + (slack[figure] ?? 5) };
  });
}
