// Writes made-up prices to the topic `prices` until it is stopped.

import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createClient, createProducer, json } from "isokafka";

const stocks = [
  { symbol: "ACME", name: "Acme Anvils", open: 184.2 },
  { symbol: "BEAN", name: "Beanstalk Coffee", open: 42.75 },
  { symbol: "COMT", name: "Comet Freight", open: 311.4 },
  { symbol: "FERN", name: "Fernhill Farms", open: 27.9 },
  { symbol: "KITE", name: "Kite Wind Power", open: 96.15 },
  { symbol: "LUMN", name: "Lumen Optics", open: 528.6 },
  { symbol: "ORCA", name: "Orca Shipyards", open: 73.3 },
  { symbol: "QUIL", name: "Quill & Paper", open: 15.45 },
].map((stock) => ({ ...stock, price: stock.open }));

/** Moves each price a little, with a slight pull back to where it opened. */
function nextPrices() {
  return stocks.map((stock) => {
    const { symbol, name, open } = stock;
    stock.price += open * (Math.random() - 0.5) * 0.004 + (open - stock.price) * 0.002;
    const price = Number(stock.price.toFixed(2));
    const change = Number(((price / open - 1) * 100).toFixed(2));
    return { topic: "prices", key: symbol, value: { name, price, change } };
  });
}

const client = createClient({ brokers: process.env.KAFKA_BROKERS ?? "localhost:9092" });
await createAdmin(client).createTopics([{ name: "prices", partitions: 3 }], { ifNotExists: true });
const producer = createProducer(client, { value: json() });

// Some history, so that a chart starts full.
await producer.sendMany(Array.from({ length: 200 }, nextPrices).flat());
console.log("Writing sample prices.");
for (;;) {
  await sleep(250);
  await producer.sendMany(nextPrices().filter(() => Math.random() < 0.5));
}
