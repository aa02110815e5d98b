// The records that benchmarks send, and the check that they arrived.

export interface Message {
  key: string;
  value: string;
}

/** Each client hands back a record's key and value as it likes to. */
export type Receive = (key: Uint8Array | string, value: Uint8Array | string) => void;

export type SampleName = "small" | "json" | "large";

/** Sends go round `sends` in order. A key is ten digits: its record's place among them all. */
export interface Sample {
  sendSize: number;
  sends: Message[][];
}

const keyOf = (place: number): string => String(place).padStart(10, "0");

/** Joined rather than padded or repeated, so that no client pays to flatten the strings. */
const repeated = (text: string, times: number): string => Array<string>(times).fill(text).join("");

/** The same in every process. */
function seededRandom(): (below: number) => number {
  let state = 1;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/** Orders of about 290 bytes, with the mix of fixed names, small sets and random ids that events have. */
function orderMaker(): (place: number) => string {
  const random = seededRandom();
  const pick = (...choices: string[]): string => choices[random(choices.length)]!;
  const hex = (): string => random(2 ** 32).toString(16);
  return (place) => {
    const order = {
      id: `${hex()}-${hex()}-${hex()}`,
      type: pick("order.created", "order.paid", "order.shipped", "order.cancelled"),
      at: new Date(1.7e12 + place * 40 + random(40)).toISOString(),
      customer: { id: random(1e6), country: pick("DE", "US", "BR", "JP", "IN", "NG", "FR") },
      items: Array.from({ length: 1 + random(4) }, () => ({
        sku: `SKU-${random(5000)}`,
        quantity: 1 + random(5),
        price: random(20_000) / 100,
      })),
      channel: pick("web", "ios", "android"),
      currency: pick("EUR", "USD"),
    };
    // Decoded afresh, since `stringify` gives a string in pieces.
    return new TextDecoder().decode(new TextEncoder().encode(JSON.stringify(order)));
  };
}

function sampleFrom(
  sendCount: number,
  sendSize: number,
  valueOf: (place: number) => string,
): Sample {
  const messageAt = (place: number): Message => ({ key: keyOf(place), value: valueOf(place) });
  const sends = Array.from({ length: sendCount }, (_, send) =>
    Array.from({ length: sendSize }, (_unused, index) => messageAt(send * sendSize + index)),
  );
  return { sendSize, sends };
}

export function makeSample(name: SampleName): Sample {
  if (name === "small") return sampleFrom(1, 1000, (place) => repeated(keyOf(place * 7919), 10));
  if (name === "large") return sampleFrom(1, 100, (place) => repeated(keyOf(place * 7919), 1000));
  // More sends than are ever in flight, so that no batch holds a record twice and flatters its codec.
  return sampleFrom(16, 1000, orderMaker());
}

const codeAt = (field: Uint8Array | string, index: number): number =>
  typeof field === "string" ? field.charCodeAt(index) : field[index]!;

/** Counts records and sums a few bytes of each. One in every `stride` is compared whole. */
export class Tally {
  count = 0;
  #sum = 0;
  #untilWhole = 1;
  readonly #sample: Sample;
  readonly #stride: number;

  /** The default stride costs little enough to use while timing. */
  constructor(sample: Sample, stride = 101) {
    this.#sample = sample;
    this.#stride = stride;
  }

  readonly receive: Receive = (key, value) => {
    this.count++;
    this.#sum += key.length + value.length + codeAt(key, 9) + codeAt(value, value.length - 3);
    if (--this.#untilWhole === 0) this.#compare(key, value);
  };

  /** Throws unless it has seen exactly the first `sendCount` sends. */
  check(sendCount: number): void {
    const { sends, sendSize } = this.#sample;
    let sum = 0;
    for (const [index, send] of sends.entries()) {
      const once = new Tally(this.#sample);
      for (const { key, value } of send) once.receive(key, value);
      sum += once.#sum * Math.ceil((sendCount - index) / sends.length);
    }
    if (this.count === sendCount * sendSize && this.#sum === sum) return;
    throw new Error(
      `Expected ${sendCount * sendSize} records with a sum of ${sum}, and ${this.count} came with ${this.#sum}.`,
    );
  }

  #compare(key: Uint8Array | string, value: Uint8Array | string): void {
    this.#untilWhole = this.#stride;
    const { sends, sendSize } = this.#sample;
    let place = 0;
    for (let index = 0; index < key.length; index++) place = place * 10 + codeAt(key, index) - 48;
    const sent = sends[Math.floor(place / sendSize)]?.[place % sendSize]?.value;
    if (sent !== (typeof value === "string" ? value : decoder.decode(value))) {
      throw new Error(`Record ${this.count} is not what was sent under its key.`);
    }
  }
}

const decoder = new TextDecoder();
