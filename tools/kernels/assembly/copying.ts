// Both copies move 16 bytes at a time, and so touch up to 16 bytes past their ends. The host keeps
// spare memory there, and whatever is written next covers the excess.

export function copyLiteral(source: usize, target: usize, length: usize): void {
  v128.store(target, v128.load(source));
  for (let done: usize = 16; done < length; done += 16) {
    v128.store(target + done, v128.load(source + done));
  }
}

/** Repeats the bytes that begin `distance` before `target`, which the copy may itself extend. */
export function copyMatch(target: usize, distance: usize, length: usize): void {
  const source = target - distance;
  const end = target + length;
  // A step gets only the bytes between source and target right, and so doubles their number.
  while (target - source < 16) {
    v128.store(target, v128.load(source));
    target += target - source;
    if (target >= end) return;
  }
  copyLiteral(source, target, end - target);
}
