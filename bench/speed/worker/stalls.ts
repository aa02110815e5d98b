/**
 * Gives the longest gap between the ticks of a quick timer, in Node or a page. No task in that time
 * can have run longer. A gap may also hold several tasks, or a wait for a core.
 */
export function watchStalls(): () => number {
  let tickedAt = performance.now();
  let longest = 0;
  function tick(): void {
    const now = performance.now();
    longest = Math.max(longest, now - tickedAt);
    tickedAt = now;
  }
  const timer = setInterval(tick, 4);
  return () => {
    clearInterval(timer);
    tick();
    return longest;
  };
}
