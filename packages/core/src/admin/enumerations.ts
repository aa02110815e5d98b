// Kafka's enumerations, as the lower-case words that the admin takes and gives.

/** Each word's number on the wire. */
export type Codes<Word extends string> = Readonly<Record<Word, number>>;

/** A newer broker may send a number that this release has no word for. */
export function wordFor<Word extends string>(codes: Codes<Word>, code: number): Word | "unknown" {
  return (Object.keys(codes) as Word[]).find((word) => codes[word] === code) ?? "unknown";
}

/** `PreparingRebalance` becomes `preparing-rebalance`. */
export function toWord(state: string): string {
  return state.replace(/([a-z])([A-Z])/g, "$1-$2").toLowerCase();
}

export const operationCodes = {
  all: 2,
  read: 3,
  write: 4,
  create: 5,
  delete: 6,
  alter: 7,
  describe: 8,
  "cluster-action": 9,
  "describe-configs": 10,
  "alter-configs": 11,
  "idempotent-write": 12,
  "create-tokens": 13,
  "describe-tokens": 14,
  "two-phase-commit": 15,
} as const;

export type AclOperation = keyof typeof operationCodes;

const notAsked = -0x80000000;

/** Reads a field that has one bit for each operation. */
export function operationsIn(bits: number): AclOperation[] | null {
  if (bits === notAsked) return null;
  const operations = Object.keys(operationCodes) as AclOperation[];
  return operations.filter((operation) => bits & (1 << operationCodes[operation]));
}
