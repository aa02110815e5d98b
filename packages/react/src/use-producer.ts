import { useCallback, useEffect, useRef, useState } from "react";
import { toKafkaError, type KafkaError } from "#core/base/kafka-error.ts";
import { ignore, type WaitOptions } from "#core/base/waiting.ts";
import type { ProducerOptions } from "#core/produce/producer-options.ts";
import type { ProducerRecord, SendResult } from "#core/produce/producer-record.ts";
import { createProducer } from "#core/produce/producer.ts";
import { useStableOptions } from "./options-key.ts";
import { useClient } from "./provider.ts";
import { hold } from "./shared.ts";

export interface ProducerState<Key, Value> {
  /**
   * As a producer's `send`, and the same function at each render. If it fails, the promise rejects
   * and `error` is set, so it need not be awaited.
   */
  send(this: void, record: ProducerRecord<Key, Value>, options?: WaitOptions): Promise<SendResult>;
  /** Whether any send of this component has yet to settle. */
  readonly isSending: boolean;
  /** Why a send failed. The next call of `send` clears it. */
  readonly error: KafkaError | undefined;
}

/** A producer that is made at the first send. What it was given is still delivered after the component has gone. */
export function useProducer<Key = string | Uint8Array, Value = string | Uint8Array>(
  given: Omit<ProducerOptions<Key, Value>, "transactionalId"> = {},
): ProducerState<Key, Value> {
  const client = useClient();
  const [options, optionsKey] = useStableOptions(given);
  const key = `producer${optionsKey}`;
  const [pending, setPending] = useState(0);
  const [error, setError] = useState<KafkaError>();
  /** While it is mounted: what lets go of the producer that it keeps between sends. */
  const kept = useRef<{ key: string; release?: () => void }>(undefined);

  useEffect(() => {
    const keeping: NonNullable<typeof kept.current> = (kept.current = { key });
    return () => {
      keeping.release?.();
      kept.current = undefined;
    };
  }, [client, key]);

  const send = useCallback(
    (record: ProducerRecord<Key, Value>, wait?: WaitOptions) => {
      const take = () => hold(client, key, () => createProducer(client, options));
      async function deliver(): Promise<SendResult> {
        const [producer, release] = take();
        if (kept.current?.key === key) kept.current.release ??= take()[1];
        return producer.send(record, wait).finally(release);
      }
      setError(undefined);
      setPending((count) => count + 1);
      const sending = deliver();
      void sending
        .then(ignore, (thrown: unknown) => setError(toKafkaError(thrown)))
        .finally(() => setPending((count) => count - 1));
      return sending;
    },
    [client, key],
  );
  return { send, isSending: pending > 0, error };
}
