const counts = new Intl.NumberFormat("en");

/** A dash stands for a figure that is not known. */
export const formatCount = (count: number | bigint | null | undefined): string =>
  count === null || count === undefined ? "–" : counts.format(count);

export const plural = (count: number | bigint, noun: string): string =>
  `${formatCount(count)} ${noun}${Number(count) === 1 ? "" : "s"}`;

export function formatBytes(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(1, bytes)) / 3), units.length - 1);
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

/** `YYYY-MM-DD hh:mm:ss.mmm` in local time. A record's timestamp may be absent, or beyond any date. */
export function formatTime(time: number): string {
  const shifted = new Date(time - new Date(time).getTimezoneOffset() * 60_000);
  if (time < 0 || Number.isNaN(shifted.getTime())) return "–";
  return shifted.toISOString().replace("T", " ").slice(0, -1);
}

/** The sum, unless a part is not known. */
export function totalOf(parts: readonly (bigint | null)[]): bigint | null {
  return parts.reduce<bigint | null>(
    (sum, part) => (sum === null || part === null ? null : sum + part),
    0n,
  );
}
