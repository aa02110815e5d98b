import { createProducer, DeliveryError, type Client, type ProducerRecord } from "isokafka";
import { formatCount, plural } from "../ui/format.ts";
import { toast } from "../ui/toast.tsx";

const recordsAtOnce = 1000;

/** If it fails part of the way, the error says how far it got. */
export async function send(client: Client, records: ProducerRecord[]): Promise<void> {
  const producer = createProducer(client);
  let written = 0;
  try {
    if (records.length === 1) {
      const { partition, offset } = await producer.send(records[0]!);
      return toast(`Written to partition ${partition} at offset ${offset}.`);
    }
    while (written < records.length)
      written += (await producer.sendMany(records.slice(written, written + recordsAtOnce))).length;
    toast(`Wrote ${plural(written, "record")}.`);
  } catch (cause) {
    if (records.length === 1 || !(cause instanceof DeliveryError)) throw cause;
    const countOf = (wanted: string): number =>
      cause.outcomes.filter(({ outcome }) => outcome === wanted).length;
    const first = written + cause.outcomes.findIndex(({ outcome }) => outcome !== "written") + 1;
    const maybe =
      countOf("unknown") > 0 ? `, and ${formatCount(countOf("unknown"))} more may have been` : "";
    const done = `${formatCount(written + countOf("written"))} of ${formatCount(records.length)} were written${maybe}`;
    throw new Error(`Record ${formatCount(first)} failed, and ${done}. ${cause.message}`, {
      cause,
    });
  } finally {
    await producer.close();
  }
}
