// Keeps a caller whose policy has a filter from writing outside it.

import { noBytes } from "#core/base/bytes.ts";
import { Allowance } from "#core/records/allowance.ts";
import { controlFlag } from "#core/records/batch-layout.ts";
import { scanBatches } from "#core/records/batch-scan.ts";
import { toByteString, type FilterMatcher } from "#core/records/filter-matcher.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { loadedDecoder, maxOpenedBytes } from "../loaded-decoder.ts";

/** Readers differ on which of several headers of one name counts, so each must match. */
function isWithin(filter: FilterMatcher, record: KafkaRecord): boolean {
  return (
    filter.matches(record) &&
    record.headers.every(([name, value]) => {
      const wanted = filter.headers.get(name);
      return wanted === undefined || (value !== null && toByteString(value) === wanted);
    })
  );
}

/** Gives a check for the partitions of one Produce request. What it cannot read in full does not pass. */
export async function writeCheckFor(
  filter: FilterMatcher,
): Promise<(records: Uint8Array | null) => boolean> {
  const decoder = await loadedDecoder();
  const allowance = new Allowance(maxOpenedBytes);
  let hasFailed = false;
  return (records) => {
    const { batches } = scanBatches(records ?? noBytes);
    if (hasFailed || batches.at(-1)?.end !== records?.length || !records) return false;
    try {
      return batches.every(
        (batch) =>
          // An older compressed message has no count, so a broker might find more in it than we do.
          (batch.format === 2 || batch.compression === "none") &&
          !(batch.attributes & controlFlag) &&
          decoder
            .decode(batch, { topic: "", partition: 0 }, allowance)
            .every((record) => isWithin(filter, record)),
      );
    } catch {
      // A batch that fails is not counted against the allowance, so no further one is tried.
      hasFailed = true;
      return false;
    }
  };
}
