import { createClient, json } from "isokafka";
import { KafkaProvider, useStatus, useTable, useTopic } from "isokafka/react";
import { useState } from "react";
import { createRoot } from "react-dom/client";

const client = createClient({ bridge: import.meta.env.ISOKAFKA_BRIDGE });
const value = json<{ name: string; price: number; change: number }>();

function Chart({ symbol }: { symbol: string }) {
  const history = { filter: { keys: [symbol] }, from: { newest: 200 }, keep: 200 };
  const { records, error } = useTopic({ topics: "prices", value, ...history });
  const prices = records.flatMap((record) => record.value?.price ?? []);
  if (prices.length < 2) return <figure>{error?.message}</figure>;
  const [low, high, last] = [Math.min(...prices), Math.max(...prices), prices.length - 1];
  const points = prices.map((price, x) => `${x},${(high - price) / (high - low || 1)}`);
  return (
    <figure data-low={low.toFixed(2)} data-high={high.toFixed(2)}>
      <figcaption>
        {symbol} <strong>{prices[last]?.toFixed(2)}</strong>
      </figcaption>
      <svg viewBox={`0 0 ${last} 1`} preserveAspectRatio="none">
        <polygon points={`0,1.2 ${points.join(" ")} ${last},1.2`} />
        <polyline points={points.join(" ")} />
        <path d={`M${points[last]}h0`} />
      </svg>
    </figure>
  );
}

function Dashboard() {
  const { table, error } = useTable({ topic: "prices", value });
  const [chosen, choose] = useState("ACME");
  const status = useStatus();
  const rows = [...table].sort(([left], [right]) => left.localeCompare(right));
  return (
    <main>
      <h1>Prices</h1>
      <output className={error ? "failed" : status}>{error?.message ?? status}</output>
      <nav>
        {rows.map(([symbol, { name, price, change }]) => (
          <button key={symbol} aria-pressed={symbol === chosen} onClick={() => choose(symbol)}>
            <b>{symbol}</b>
            <small>{name}</small>
            <data key={price}>{price.toFixed(2)}</data>
            <span className={change < 0 ? "down" : "up"}>{change.toFixed(2)}%</span>
          </button>
        ))}
      </nav>
      <Chart symbol={chosen} />
    </main>
  );
}

createRoot(document.querySelector("#root")!).render(
  <KafkaProvider client={client}>
    <Dashboard />
  </KafkaProvider>,
);
