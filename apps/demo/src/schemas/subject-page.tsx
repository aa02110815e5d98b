import { diffLines } from "diff";
import type { SubjectVersion } from "isokafka/registry";
import type { VNode } from "preact";
import { adjust, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { isJson, layOutJson } from "../records/content.ts";
import { copyText } from "../ui/clipboard.ts";
import { Button, Link } from "../ui/controls.tsx";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";

interface Subject {
  versions: number[];
  compatibility?: string;
}

const typeNames = { AVRO: "Avro", PROTOBUF: "Protobuf", JSON: "JSON Schema" };
const diffLimitMs = 1000;

/** Registries keep Avro and JSON Schema on one line, in which no difference could be seen. */
function textOf({ schema }: SubjectVersion): string {
  return `${(isJson(schema)
    ? layOutJson(schema)
        .map(({ text }) => text)
        .join("")
    : schema
  ).trimEnd()}\n`;
}

function Difference({ before, after }: { before: string; after: string }): VNode {
  const changes = diffLines(before, after, { timeout: diffLimitMs });
  if (!changes) return <>These versions are too different to compare.</>;
  return (
    <>
      {changes.map(({ added, removed, value }) => {
        const text = value.replace(/^(?!$(?!\n))/gm, added ? "+ " : removed ? "- " : "  ");
        return added ? <ins>{text}</ins> : removed ? <del>{text}</del> : text;
      })}
    </>
  );
}

export function SubjectPage({ subject }: { subject: string }): VNode {
  const { registry, ask } = useSession();
  const route = useRoute();
  const polled = usePolled(async (signal) => {
    const found = await ask<Subject>(`/subjects.json?${new URLSearchParams({ subject })}`, signal);
    const get = (version: string | number): Promise<SubjectVersion> =>
      registry!.getVersion(subject, Number(version), { signal });
    const [shown, other] = await Promise.all([
      get(route.version ?? found.versions.at(-1)!),
      route.against && get(route.against),
    ]);
    return { ...found, shown, other };
  }, `${route.version} ${route.against}`);

  return (
    <>
      <PageHeader title={subject} parent={["Schemas", { view: "schemas" }]} />
      <Loaded from={polled}>
        {({ versions, compatibility, shown, other }) => (
          <>
            <Figures
              of={{
                Type: typeNames[shown.type] ?? shown.type,
                "Schema id": shown.id,
                Versions: versions.length,
                Compatibility: compatibility ?? "–",
              }}
            />
            <div class="toolbar">
              <select
                aria-label="Version"
                value={shown.version}
                onChange={(event) => adjust({ version: event.currentTarget.value, against: "" })}
              >
                {versions.toReversed().map((version) => (
                  <option key={version} value={version}>
                    Version {version}
                  </option>
                ))}
              </select>
              <select
                aria-label="Compare with"
                value={route.against ?? ""}
                onChange={(event) => adjust({ against: event.currentTarget.value })}
              >
                <option value="">Compare with…</option>
                {versions
                  .filter((version) => version !== shown.version)
                  .reverse()
                  .map((version) => (
                    <option key={version} value={version}>
                      Changes since version {version}
                    </option>
                  ))}
              </select>
              <Button icon="copy" onClick={() => copyText(shown.schema, "the schema")}>
                Copy
              </Button>
            </div>
            <pre class="card schema">
              {other ? <Difference before={textOf(other)} after={textOf(shown)} /> : textOf(shown)}
            </pre>
            {shown.references.map(({ name, subject: target, version }) => (
              <p key={name}>
                It refers to <code>{name}</code>:{" "}
                <Link
                  to={{ subject: target, version: String(version) }}
                >{`${target}, version ${version}`}</Link>
              </p>
            ))}
          </>
        )}
      </Loaded>
    </>
  );
}
