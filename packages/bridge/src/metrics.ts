import process from "node:process";

/** Counts by one label. Its values are the bridge's own words, never a caller's, so they are few and need no escaping. */
class Tally extends Map<string, number> {
  add(label: string): void {
    this.set(label, (this.get(label) ?? 0) + 1);
  }
}

type Family = [
  name: string,
  type: "counter" | "gauge",
  help: string,
  samples: [labels: string, value: number][],
];

const labelled = (label: string, counts: Iterable<[string, number]>): Family[3] =>
  Array.from(counts, ([value, count]) => [`{${label}="${value}"}`, count]);

export interface FeedFigures {
  feeds: number;
  subscriptions: number;
  viewers: number;
  viewersBehind: number;
  mostOffsetsBehind: number;
  ringBytes: number;
  ringHits: number;
  catchUpFetches: number;
  openedBatches: number;
  tables: number;
  tableBytes: number;
  tableOverflows: number;
}

const feedFamilies: [keyof FeedFigures, name: string, help: string][] = [
  ["feeds", "feeds", "Partitions that are read for subscriptions."],
  ["subscriptions", "subscriptions", "Subscriptions now."],
  ["viewers", "viewers", "Partitions of all subscriptions."],
  [
    "viewersBehind",
    "viewers_behind",
    "Viewers that have not been sent all that their feed has read.",
  ],
  ["mostOffsetsBehind", "most_offsets_behind", "How far the furthest of those is behind."],
  ["ringBytes", "ring_bytes", "Memory of all rings."],
  ["ringHits", "ring_hits_total", "Runs of batches sent to a viewer from a ring."],
  ["catchUpFetches", "catch_up_fetches_total", "Fetches for viewers whom a ring could not serve."],
  ["openedBatches", "opened_batches_total", "Batches decoded for filters and tables."],
  ["tables", "tables", "Partitions that are held as tables."],
  ["tableBytes", "table_bytes", "Memory of all tables and their snapshots."],
  ["tableOverflows", "table_overflows_total", "Tables given up because they did not fit."],
];

export class Metrics {
  readonly sockets = new Tally();
  readonly accepted = new Tally();
  readonly refused = new Tally();
  readonly dropped = new Tally();
  readonly denied = new Tally();
  readonly throttled = new Tally();
  bytesFromCallers = 0;
  bytesToCallers = 0;

  /** In Prometheus's text format. */
  render(connections: number, droppedLogLines: number, figures: FeedFigures): string {
    const bytes = Object.entries({
      from_caller: this.bytesFromCallers,
      to_caller: this.bytesToCallers,
    });
    const families: Family[] = [
      [
        "connections",
        "gauge",
        "Connections now, those still opening included.",
        [["", connections]],
      ],
      ["accepted_total", "counter", "Sockets and tunnels let in.", labelled("via", this.accepted)],
      [
        "shared_sockets_total",
        "counter",
        "Sockets with channels let in.",
        labelled("via", this.sockets),
      ],
      ...feedFamilies.map(([field, name, help]): Family => [
        name,
        name.endsWith("_total") ? "counter" : "gauge",
        help,
        [["", figures[field]]],
      ]),
      ["refused_total", "counter", "Connections turned away.", labelled("kind", this.refused)],
      [
        "dropped_total",
        "counter",
        "Open connections that the bridge ended.",
        labelled("kind", this.dropped),
      ],
      [
        "denied_total",
        "counter",
        "Requests that the policy denied, wholly or in part.",
        labelled("api", this.denied),
      ],
      ["throttled_total", "counter", "Waits for a rate limit.", labelled("limit", this.throttled)],
      ["bytes_total", "counter", "Kafka bytes carried.", labelled("direction", bytes)],
      [
        "dropped_log_lines_total",
        "counter",
        "Log lines left out for their rate.",
        [["", droppedLogLines]],
      ],
      [
        "resident_memory_bytes",
        "gauge",
        "Memory of the whole process.",
        [["", process.memoryUsage.rss()]],
      ],
    ];
    const lines = families.flatMap(([name, type, help, samples]) => [
      `# HELP isokafka_bridge_${name} ${help}`,
      `# TYPE isokafka_bridge_${name} ${type}`,
      ...samples.map(([labels, value]) => `isokafka_bridge_${name}${labels} ${value}`),
    ]);
    return `${lines.join("\n")}\n`;
  }
}
