import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import type { Fetcher } from "../fetcher.ts";
import { SubscriptionSource } from "../subscription/subscription-source.ts";
import type { OpenSearch } from "./newest-search.ts";
import type { ReaderAssignment, ReaderSource } from "./reader-assignment.ts";

/** Whether the bridge, reading for many as one, would do what this reader has asked for. */
function maySubscribe({ client, settings }: Fetcher): boolean {
  const { sasl, rewriteAddress, brokerVersion, maxVersions } = client.settings;
  const { outOfRange, rack, minBytes } = settings;
  const hasOwnWays = sasl ?? rewriteAddress ?? brokerVersion ?? Object.keys(maxVersions)[0];
  return (
    !hasOwnWays && !rack && minBytes === 1 && (outOfRange === "nearest" || outOfRange === "fail")
  );
}

/**
 * Gives the fetcher a subscription where it can have one, and otherwise loads the code that reads
 * from brokers. A search for the newest records comes before either. The result starts what is due,
 * and throws the last failure, once.
 */
export function chooseSource(
  fetcher: Fetcher,
  assignment: ReaderAssignment,
  openSearch: OpenSearch,
): () => void {
  const { client } = fetcher;
  let isLoading = false;
  let failure: KafkaError | undefined;
  const mustSearch = (): boolean => !!assignment.newest && !assignment.isAssigned;
  const giveUp = (): void => (fetcher.source = undefined);

  function subscribeIfPossible(): void {
    giveUp();
    if (!mustSearch() && client.bridge?.dialer.isShared && maySubscribe(fetcher))
      fetcher.source = new SubscriptionSource(fetcher, assignment, client.bridge, giveUp);
  }

  async function load(): Promise<void> {
    isLoading = true;
    try {
      const wait = { signal: fetcher.closed };
      if (mustSearch()) {
        const { NewestSource } = await client.load(() => import("./newest-source.ts"), wait);
        fetcher.source = new NewestSource(fetcher, assignment, openSearch, (error) => {
          failure = error;
          subscribeIfPossible();
        });
      } else {
        const { BrokerReading } = await client.load(() => import("./broker-reading.ts"), wait);
        fetcher.source = new BrokerReading(fetcher, assignment);
      }
    } catch (thrown) {
      failure = toKafkaError(thrown);
    }
    isLoading = false;
    fetcher.changed();
  }

  subscribeIfPossible();
  return () => {
    const last = failure;
    failure = undefined;
    if (last) throw last;
    if (fetcher.source) (fetcher.source as ReaderSource).check();
    else if (!isLoading) void load();
  };
}
