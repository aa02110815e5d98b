/** Past these in one second, the socket is not read for the rest of that second. */
const opensPerSecond = 200;
const framesPerSecond = 20_000;

/** When a socket may be read again, after a burst of frames or a caller's own limit. */
export class ReadPace {
  readAt = 0;
  #secondEndsAt = 0;
  #opens = 0;
  #frames = 0;

  count(isOpen: boolean, now: number): void {
    if (now >= this.#secondEndsAt)
      [this.#secondEndsAt, this.#opens, this.#frames] = [now + 1000, 0, 0];
    if (isOpen) this.#opens++;
    if (++this.#frames >= framesPerSecond || this.#opens >= opensPerSecond)
      this.waitUntil(this.#secondEndsAt);
  }

  waitUntil(time: number): void {
    this.readAt = Math.max(this.readAt, time);
  }
}
