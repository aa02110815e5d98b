import { AdminError, type KafkaError } from "isokafka/node";

/** The items of a call that failed, with their errors. Any other failure is thrown. */
export function failuresIn<Item>(thrown: unknown, items: readonly Item[]): [Item, KafkaError][] {
  // A cluster that cannot be reached fails every item too, and is reported as that.
  if (!(thrown instanceof AdminError) || /^(CONNECTION_|TIMED_OUT|CLOSED)/.test(thrown.code))
    throw thrown;
  return thrown.results.flatMap((result, index) =>
    result.ok ? [] : [[items[index]!, result.error]],
  );
}
