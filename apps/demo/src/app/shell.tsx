import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { AclsPage } from "../acls/acls-page.tsx";
import { BrokerPage } from "../brokers/broker-page.tsx";
import { BrokersPage } from "../brokers/brokers-page.tsx";
import { GroupPage } from "../groups/group-page.tsx";
import { GroupsPage } from "../groups/groups-page.tsx";
import { NoRegistry, SchemasPage } from "../schemas/schemas-page.tsx";
import { SubjectPage } from "../schemas/subject-page.tsx";
import { TopicPage } from "../topics/topic-page.tsx";
import { TopicsPage } from "../topics/topics-page.tsx";
import { Button, Link } from "../ui/controls.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { Icon } from "../ui/icon.tsx";
import { Empty, messageOf } from "../ui/states.tsx";
import { Toast } from "../ui/toast.tsx";
import { ConnectionState, OutageBanner, useConnection } from "./connection.tsx";
import { describeTopicRules, whyNoWrites } from "./policy.ts";
import { useRoute, type Route } from "./route.ts";
import { useSession } from "./session.ts";
import { toggleTheme } from "./theme.ts";
import { useShortcut } from "./use-shortcut.ts";

const sections = [
  { name: "topics", label: "Topics", route: {} },
  { name: "groups", label: "Groups", route: { view: "groups" } },
  { name: "schemas", label: "Schemas", route: { view: "schemas" } },
  { name: "acls", label: "ACLs", route: { view: "acls" } },
  { name: "brokers", label: "Brokers", route: { view: "brokers" } },
] as const;

const shortcuts = [
  ["/", "Search or filter"],
  ["Enter", "In a search, open the only result"],
  ["n", "New topic or record"],
  ["p", "Pause or resume the tail"],
  ["↑ ↓", "Open the previous or next record"],
  ["Home End", "Go to the oldest or newest record"],
  ["Esc", "Close the record or dialog"],
  ["?", "Show this list"],
] as const;

function pageFor(
  { topic, group, subject, broker, view }: Route,
  hasRegistry: boolean,
): [section: string, page: VNode] {
  if (topic) return ["topics", <TopicPage key={topic} topic={topic} />];
  if (group) return ["groups", <GroupPage key={group} group={group} />];
  if (subject)
    return [
      "schemas",
      hasRegistry ? <SubjectPage key={subject} subject={subject} /> : <NoRegistry />,
    ];
  if (broker) return ["brokers", <BrokerPage key={broker} nodeId={Number(broker)} />];
  if (view === "schemas") return ["schemas", <SchemasPage />];
  if (view === "acls") return ["acls", <AclsPage />];
  if (view === "groups") return ["groups", <GroupsPage />];
  if (view === "brokers") return ["brokers", <BrokersPage />];
  return ["topics", <TopicsPage />];
}

export function Shell(): VNode {
  const { brokers, policy, registry } = useSession();
  const connection = useConnection();
  const [section, page] = pageFor(useRoute(), !!registry);
  const [showsShortcuts, setShowsShortcuts] = useState(false);
  useShortcut("?", () => setShowsShortcuts(true));

  return (
    <div class="shell">
      <header class="sidebar">
        <Link to={{}} class="brand">
          <span>isokafka</span>
        </Link>
        <nav aria-label="Sections">
          {sections.map(({ name, label, route }) => (
            <Link key={name} to={route} isCurrent={name === section}>
              <Icon name={name} />
              {label}
            </Link>
          ))}
        </nav>
        <div class="cluster">
          <ConnectionState {...connection} />
          <span class="address" title={brokers.join(", ")}>
            {brokers.join(", ")}
          </span>
          {policy.readOnly && (
            <span class="badge warning" title={whyNoWrites(policy, "change anything")}>
              Read-only
            </span>
          )}
          {policy.topics && (
            <span class="badge" title={describeTopicRules(policy)}>
              Some topics
            </span>
          )}
        </div>
        <div class="tools">
          <Button icon="theme" label="Switch between light and dark" onClick={toggleTheme} />
          <Button
            icon="keyboard"
            label="Keyboard shortcuts"
            onClick={() => setShowsShortcuts(true)}
          />
          <a href="/licenses.txt" target="_blank">
            Licences
          </a>
        </div>
      </header>
      <main>
        {connection.status === "reconnecting" && <OutageBanner {...connection} />}
        {page}
      </main>
      <Toast />
      {showsShortcuts && (
        <Dialog title="Keyboard shortcuts" onClose={() => setShowsShortcuts(false)}>
          <dl class="shortcuts">
            {shortcuts.map(([keys, meaning]) => (
              <div key={keys}>
                <dt>
                  {keys.split(" ").map((key) => (
                    <kbd key={key}>{key}</kbd>
                  ))}
                </dt>
                <dd>{meaning}</dd>
              </div>
            ))}
          </dl>
        </Dialog>
      )}
    </div>
  );
}

/** Shown in place of the console when it cannot start. */
export function Gate({ error }: { error: unknown }): VNode {
  return (
    <main class="gate">
      <Empty icon="lock" title="The console cannot open">
        {messageOf(error)}
      </Empty>
    </main>
  );
}
