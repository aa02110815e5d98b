import type { PartitionOffset, ResetTarget } from "isokafka";
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { navigate } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { formatCount, formatZone, plural } from "../ui/format.ts";
import { Loading, Problem } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { toast } from "../ui/toast.tsx";
import type { GroupDetails } from "./load-group.ts";

const places = {
  earliest: "The beginning",
  latest: "The end",
  time: "A time",
  offset: "An offset",
  shift: "Forwards or back by",
};

interface Choice {
  topic: string;
  partition: string;
  to: keyof typeof places;
  value: string;
}

function toTarget({ to, value }: Choice): ResetTarget | bigint | undefined {
  if (to === "earliest" || to === "latest") return to;
  if (value.trim() === "") return undefined;
  if (to === "time") return new Date(value);
  if (!(to === "shift" ? /^[+-]?\d{1,18}$/ : /^\d{1,18}$/).test(value.trim()))
    throw new Error(`“${value}” is not a whole number.`);
  return to === "shift" ? { shiftBy: BigInt(value) } : BigInt(value);
}

export function ResetDialog({
  details,
  onClose,
}: {
  details: GroupDetails;
  onClose: () => void;
}): VNode {
  const { admin } = useSession();
  const { group, partitions } = details;
  const topics = [...new Set(partitions.map(({ topic }) => topic))];
  const [choice, setChoice] = useState<Choice>({
    topic: "",
    partition: "",
    to: "earliest",
    value: "",
  });
  const [plan, setPlan] = useState<{
    choice: Choice;
    offsets?: PartitionOffset[];
    error?: unknown;
  }>();
  const { offsets, error } =
    plan?.choice === choice ? plan : { offsets: undefined, error: undefined };
  const currentOf = (place: PartitionOffset): bigint | null =>
    partitions.find(
      ({ topic, partition }) => topic === place.topic && partition === place.partition,
    )?.offset ?? null;

  async function preview(signal: AbortSignal): Promise<PartitionOffset[]> {
    const target = toTarget(choice);
    if (target === undefined) return [];
    // Whole topics, since a partition may be newer than the group's last commit.
    const { topic: chosen, partition: number } = choice;
    const selection = number
      ? [{ topic: chosen, partition: Number(number) }]
      : chosen
        ? [chosen]
        : topics;
    // Only what has an offset can be shifted.
    const committed = partitions.filter(
      ({ topic, partition, offset }) =>
        offset !== null && [topic, ""].includes(chosen) && [String(partition), ""].includes(number),
    );
    const resolve = (to: ResetTarget): Promise<PartitionOffset[]> =>
      admin.resetGroupOffsets(
        group,
        choice.to === "shift"
          ? committed.map(({ topic, partition }) => ({ topic, partition }))
          : selection,
        to,
        { validateOnly: true, signal },
      );
    if (typeof target !== "bigint") return resolve(target);
    // One offset serves every partition, and some may not have it.
    const [lows, highs] = await Promise.all([resolve("earliest"), resolve("latest")]);
    return lows.map((low) => {
      const high = highs.find(
        ({ topic, partition }) => topic === low.topic && partition === low.partition,
      )!.offset;
      return { ...low, offset: target < low.offset ? low.offset : target > high ? high : target };
    });
  }

  useEffect(() => {
    const controller = new AbortController();
    preview(controller.signal).then(
      (found) => controller.signal.aborted || setPlan({ choice, offsets: found }),
      (thrown: unknown) => controller.signal.aborted || setPlan({ choice, error: thrown }),
    );
    return () => controller.abort();
  }, [choice]);

  /** It commits the very offsets that are shown, though the end may have moved on. */
  async function reset(): Promise<void> {
    if (!offsets?.length) throw new Error("There are no new offsets to commit yet.");
    await admin.setGroupOffsets(group, offsets);
    toast(`Reset ${plural(offsets.length, "offset")} of ${group}.`);
  }

  const changeOf = (row: PartitionOffset): bigint => row.offset - (currentOf(row) ?? row.offset);
  const total = (sign: bigint): bigint =>
    (offsets ?? []).reduce(
      (sum, row) => sum + (changeOf(row) * sign > 0n ? changeOf(row) * sign : 0n),
      0n,
    );
  const columns: Column<PartitionOffset>[] = [
    { title: "Topic", cell: ({ topic }) => topic },
    { title: "Partition", isNumber: true, cell: ({ partition }) => partition },
    { title: "Now", isNumber: true, cell: (row) => formatCount(currentOf(row)) },
    { title: "After", isNumber: true, cell: ({ offset }) => formatCount(offset) },
  ];
  const setter =
    (name: keyof Choice, cleared?: keyof Choice) => (event: { currentTarget: { value: string } }) =>
      setChoice({
        ...choice,
        [name]: event.currentTarget.value,
        ...(cleared && { [cleared]: "" }),
      });

  return (
    <FormDialog
      title={`Reset the offsets of ${group}`}
      action="Reset"
      isDangerous
      onSubmit={reset}
      onClose={onClose}
    >
      <div class="field-row">
        <Field label="Topic">
          <select value={choice.topic} onChange={setter("topic", "partition")}>
            <option value="">All</option>
            {topics.map((topic) => (
              <option key={topic}>{topic}</option>
            ))}
          </select>
        </Field>
        <Field label="Partition">
          <select value={choice.partition} disabled={!choice.topic} onChange={setter("partition")}>
            <option value="">All</option>
            {partitions
              .filter(({ topic }) => topic === choice.topic)
              .map(({ partition }) => (
                <option key={partition}>{partition}</option>
              ))}
          </select>
        </Field>
        <Field label="Move to">
          <select value={choice.to} onChange={setter("to", "value")}>
            {Object.entries(places).map(([name, label]) => (
              <option key={name} value={name}>
                {label}
              </option>
            ))}
          </select>
        </Field>
        {choice.to === "time" && (
          <Field label={`Time (${formatZone(Date.now())})`}>
            <input type="datetime-local" step={1} value={choice.value} onInput={setter("value")} />
          </Field>
        )}
        {(choice.to === "offset" || choice.to === "shift") && (
          <Field label="Number">
            <input
              placeholder={choice.to === "shift" ? "-100" : "0"}
              value={choice.value}
              onInput={setter("value")}
            />
          </Field>
        )}
      </div>
      <Problem error={error} />
      {!offsets && error === undefined && <Loading />}
      {!!offsets?.length && (
        <>
          <Table
            label="Preview"
            columns={columns}
            rows={offsets}
            keyOf={({ topic, partition }) => `${topic} ${partition}`}
          />
          <p>
            The group will read <strong>{plural(total(-1n), "record")}</strong> again, and skip{" "}
            <strong>{formatCount(total(1n))}</strong>.
          </p>
        </>
      )}
    </FormDialog>
  );
}

export function DeleteGroupDialog({
  details,
  onClose,
}: {
  details: GroupDetails;
  onClose: () => void;
}): VNode {
  const { admin } = useSession();
  const { group, partitions } = details;

  async function remove(): Promise<void> {
    await admin.deleteGroups([group]);
    toast(`Deleted ${group}.`);
    navigate({ view: "groups" });
  }

  return (
    <FormDialog
      title="Delete group"
      action="Delete for good"
      isDangerous
      onSubmit={remove}
      onClose={onClose}
    >
      <p>
        This deletes <strong>{group}</strong> and its offsets in{" "}
        {plural(partitions.length, "partition")}. A consumer that joins it later starts as in a new
        group.
      </p>
    </FormDialog>
  );
}
