import type { VNode } from "preact";
import { navigate, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Link } from "../ui/controls.tsx";
import { ListSearch } from "../ui/list-search.tsx";
import { PageHeader } from "../ui/page.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";

const columns: Column<string>[] = [
  {
    title: "Subject",
    cell: (subject) => <Link to={{ subject }}>{subject}</Link>,
    sortBy: (subject) => subject,
  },
  {
    title: "Topic",
    isMinor: true,
    cell(subject) {
      const topic = /^(.+)-(key|value)$/.exec(subject)?.[1];
      return topic ? <Link to={{ topic }}>{topic}</Link> : "–";
    },
  },
];

export function NoRegistry(): VNode {
  return (
    <Empty icon="schemas" title="No schema registry">
      Start the console with --registry and the registry's URL, to see schemas and to read Avro,
      Protobuf and JSON Schema records.
    </Empty>
  );
}

function Subjects(): VNode {
  const { ask } = useSession();
  const { search = "" } = useRoute();
  const subjects = usePolled(
    (signal) => ask<string[]>("/subjects.json", signal),
    "",
    ({ length }) => length,
  );
  const matching = (text: string): string[] =>
    (subjects.data ?? []).filter((name) => name.toLowerCase().includes(text.toLowerCase()));
  const rows = matching(search).sort();
  return (
    <>
      <div class="toolbar">
        <ListSearch
          label="Search subjects"
          onEnter={(value) =>
            matching(value).length === 1 && navigate({ subject: matching(value)[0] })
          }
        />
      </div>
      <Loaded from={subjects}>
        {() =>
          rows.length > 0 ? (
            <Table label="Subjects" columns={columns} rows={rows} keyOf={(subject) => subject} />
          ) : (
            <Empty
              icon="schemas"
              title={search ? `No subject's name has “${search}”` : "No schemas yet"}
            />
          )
        }
      </Loaded>
    </>
  );
}

export function SchemasPage(): VNode {
  return (
    <>
      <PageHeader title="Schemas" />
      {useSession().registry ? <Subjects /> : <NoRegistry />}
    </>
  );
}
