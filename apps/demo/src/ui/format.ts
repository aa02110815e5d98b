const counts = new Intl.NumberFormat("en");

/** A dash stands for a figure that is not known. */
export const formatCount = (count: number | bigint | null | undefined): string =>
  count === null || count === undefined ? "–" : counts.format(count);

export const plural = (count: number | bigint, noun: string): string =>
  `${formatCount(count)} ${noun}${Number(count) === 1 ? "" : "s"}`;

export function formatBytes(bytes: number | null | undefined): string {
  if (bytes === null || bytes === undefined) return "–";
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

/** The local zone at that time, such as `UTC+5:30`. */
export function formatZone(time: number): string {
  const minutes = -new Date(time).getTimezoneOffset();
  if (!minutes) return "UTC";
  const [hours, rest] = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
  return `UTC${minutes < 0 ? "-" : "+"}${hours}${rest ? `:${String(rest).padStart(2, "0")}` : ""}`;
}

export const formatZonedTime = (time: number): string =>
  formatTime(time) === "–" ? "–" : `${formatTime(time)} ${formatZone(time)}`;

/** The sum, unless a part is not known. */
export function totalOf(parts: readonly (bigint | null)[]): bigint | null {
  return parts.reduce<bigint | null>(
    (sum, part) => (sum === null || part === null ? null : sum + part),
    0n,
  );
}
