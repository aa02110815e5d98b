// Durations and sizes in Kafka's configuration, as people read and type them.

type Units = [name: string, size: bigint][];

const durations: Units = [
  ["day", 86_400_000n],
  ["hour", 3_600_000n],
  ["minute", 60_000n],
  ["second", 1000n],
  ["ms", 1n],
];
const sizes: Units = [
  ["TiB", 1n << 40n],
  ["TB", 10n ** 12n],
  ["GiB", 1n << 30n],
  ["GB", 10n ** 9n],
  ["MiB", 1n << 20n],
  ["MB", 10n ** 6n],
  ["KiB", 1n << 10n],
  ["kB", 1000n],
  ["B", 1n],
];

function unitsOf(name: string): Units | undefined {
  if (name.endsWith(".ms")) return durations;
  return name.endsWith(".bytes") ? sizes : undefined;
}

/** Such as "1 day". `undefined` if the value says it as well. */
export function describeConfig(name: string, value: string | null): string | undefined {
  if (value === "9223372036854775807" || (value === "-1" && /retention\.(ms|bytes)$/.test(name)))
    return "No limit";
  const units = unitsOf(name);
  if (!units || !/^[1-9]\d*$/.test(value ?? "")) return undefined;
  const amount = BigInt(value!);
  const fitting = units.filter(([, size]) => size <= amount);
  const exact = fitting.find(([, size]) => amount % size === 0n && amount / size < 1024n);
  const [unit, size] = exact ?? fitting[0]!;
  const count = Math.round((Number(amount) / Number(size)) * 10) / 10;
  if (size === 1n) return undefined;
  const ending = units === durations && count !== 1 ? "s" : "";
  return `${exact ? "" : "About "}${count.toLocaleString("en")} ${unit}${ending}`;
}

/** Kafka's own form of a value that may have a unit. Other settings are left for the broker to judge. */
export function toConfigValue(name: string, text: string): string {
  const [, whole, fraction = "", word] = /^(\d+)(?:\.(\d+))? *([a-z]+)$/i.exec(text.trim()) ?? [];
  const units = unitsOf(name);
  if (!units || /^-?\d+$/.test(text.trim())) return text.trim();
  if (!word)
    throw new Error("Give a whole number, or a number and a unit such as 1.5 days or 10 MiB.");
  const typed = word.toLowerCase();
  const isMeant = ([unit]: Units[number]): boolean =>
    unit.toLowerCase() === typed ||
    (units === durations && (`${unit}s`.startsWith(typed) || typed === `${unit.slice(0, 3)}s`));
  const size = units.find(isMeant)?.[1];
  if (!size) throw new Error(`“${word}” is not one of ${units.map(([unit]) => unit).join(", ")}.`);
  return String((BigInt(whole + fraction) * size) / 10n ** BigInt(fraction.length));
}
