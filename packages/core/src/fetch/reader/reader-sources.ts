import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import type { Fetcher } from "../fetcher.ts";
import { SubscriptionSource } from "../subscription/subscription-source.ts";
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
 * from brokers. The result starts what is due, and throws the last failure, once.
 */
export function chooseSource(fetcher: Fetcher, assignment: ReaderAssignment): () => void {
  const { client } = fetcher;
  let isLoading = false;
  let failure: KafkaError | undefined;
  if (client.bridge?.dialer.isShared && maySubscribe(fetcher)) {
    const giveUp = (): void => (fetcher.source = undefined);
    fetcher.source = new SubscriptionSource(fetcher, assignment, client.bridge, giveUp);
  }

  async function load(): Promise<void> {
    isLoading = true;
    try {
      const wait = { signal: fetcher.closed };
      const { BrokerReading } = await client.load(() => import("./broker-reading.ts"), wait);
      fetcher.source = new BrokerReading(fetcher, assignment);
    } catch (thrown) {
      failure = toKafkaError(thrown);
    }
    isLoading = false;
    fetcher.changed();
  }

  return () => {
    const last = failure;
    failure = undefined;
    if (last) throw last;
    if (fetcher.source) (fetcher.source as ReaderSource).check();
    else if (!isLoading) void load();
  };
}
