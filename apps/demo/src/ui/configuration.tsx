import type { ConfigEntry, ConfigResource } from "isokafka";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { whyNoWrites } from "../app/policy.ts";
import { useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { describeConfig, toConfigValue } from "./config-values.ts";
import { Button } from "./controls.tsx";
import { ListSearch } from "./list-search.tsx";
import { Field, FormDialog } from "./dialog.tsx";
import { Empty, Loaded, messageOf } from "./states.tsx";
import { Table, type Column } from "./table.tsx";
import { toast } from "./toast.tsx";

type Row = [name: string, entry: ConfigEntry];

interface Owner {
  resource: ConfigResource;
  /** What to call it, such as a topic's name. */
  name: string;
}

const isOwn = ([, { source }]: Row): boolean => source === "topic" || source === "broker";

function ConfigValue({ name, value }: { name: string; value: string | null }): VNode {
  const words = describeConfig(name, value);
  if (!words) return <code>{value}</code>;
  return (
    <>
      {words} <code class="muted">{value}</code>
    </>
  );
}

function EditDialog(props: Owner & { row: Row; onClose: () => void }): VNode {
  const { resource, row, onClose } = props;
  const [name, entry] = row;
  const { admin } = useSession();
  const [text, setText] = useState(entry.value ?? "");
  const [isReset, setIsReset] = useState(false);

  async function save(): Promise<void> {
    await admin.alterConfigs([
      isReset
        ? { resource, delete: [name] }
        : { resource, set: { [name]: toConfigValue(name, text) } },
    ]);
    toast(`Changed ${name}.`);
  }

  function outcome(): VNode | string {
    try {
      const value = isReset ? (
        "its default"
      ) : (
        <ConfigValue name={name} value={toConfigValue(name, text) || "nothing"} />
      );
      return (
        <>
          This sets {name} of <strong>{props.name}</strong> to{" "}
          {entry.sensitive && !isReset ? "what you have typed" : value}.{" "}
          {mayDelete && "Kafka deletes for good any records that the new value does not keep."}
        </>
      );
    } catch (thrown) {
      return messageOf(thrown);
    }
  }

  const mayDelete = /retention|cleanup\.policy/.test(name);
  const hint = name.endsWith(".ms")
    ? "Milliseconds, or such as 7 days."
    : name.endsWith(".bytes")
      ? "Bytes, or such as 10 MiB."
      : undefined;
  return (
    <FormDialog
      title={`Change ${name}`}
      action="Save"
      isDangerous={mayDelete}
      onSubmit={save}
      onClose={onClose}
    >
      <Field label="Value" hint={hint}>
        <input
          type={(entry.sensitive ? "password" : "text") as "text"}
          value={text}
          disabled={isReset}
          onInput={(event) => setText(event.currentTarget.value)}
        />
      </Field>
      {isOwn(row) && (
        <label class="check">
          <input type="checkbox" checked={isReset} onChange={() => setIsReset(!isReset)} />
          Go back to the default
        </label>
      )}
      <p>{outcome()}</p>
    </FormDialog>
  );
}

/** A topic's or a broker's configuration, with what is set on it first. */
export function Configuration(owner: Owner): VNode {
  const { admin, policy } = useSession();
  const { search = "" } = useRoute();
  const [edited, setEdited] = useState<Row>();
  const entries = usePolled(async (signal) => {
    const [found] = await admin.describeConfigs([owner.resource], { signal });
    return Object.entries(found!.configs).sort(
      (left, right) =>
        Number(isOwn(right)) - Number(isOwn(left)) || left[0].localeCompare(right[0]),
    );
  });

  const columns: Column<Row>[] = [
    {
      title: "Name",
      cell: ([name]) => <code>{name.split(/(?<=\.)/).flatMap((word) => [word, <wbr />])}</code>,
      sortBy: ([name]) => name,
    },
    {
      title: "Value",
      cell: ([name, entry]) => (
        <ConfigValue name={name} value={entry.sensitive ? "(hidden)" : entry.value} />
      ),
    },
    {
      title: "Set by",
      isMinor: true,
      cell: (row) => <span class={isOwn(row) ? "badge accent" : "muted"}>{row[1].source}</span>,
      sortBy: ([, { source }]) => source,
    },
    {
      title: "Edit",
      isAction: true,
      cell: (row) =>
        !row[1].readOnly && (
          <Button
            icon="edit"
            label={`Edit ${row[0]}`}
            forbidden={whyNoWrites(policy, "change configuration")}
            onClick={() => setEdited(row)}
          />
        ),
    },
  ];

  function list(all: Row[]): VNode {
    const words = search.toLowerCase().split(/\s+/);
    const rows = all.filter(([name, { value }]) =>
      words.every((word) => `${name} ${value}`.toLowerCase().includes(word)),
    );
    if (rows.length === 0) return <Empty icon="search" title={`No setting has “${search}”`} />;
    return <Table label="Configuration" columns={columns} rows={rows} keyOf={([name]) => name} />;
  }

  function closeDialog(): void {
    setEdited(undefined);
    entries.reload();
  }

  return (
    <>
      <div class="toolbar">
        <ListSearch label="Search configuration" />
      </div>
      <Loaded from={entries}>{list}</Loaded>
      {edited && <EditDialog {...owner} row={edited} onClose={closeDialog} />}
    </>
  );
}
