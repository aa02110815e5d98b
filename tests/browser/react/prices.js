import { json } from "isokafka";
import { KafkaProvider, useProducer, useStatus, useTable, useTopic } from "isokafka/react";
import { createElement, StrictMode } from "react";

function Prices({ topic }) {
  const { table, isReady } = useTable({ topic, value: json() });
  const { records } = useTopic({ topics: topic, from: "earliest" });
  const { isSending } = useProducer();
  const state = [useStatus(), isReady, Number(table.get("a") ?? 0), records.length, isSending];
  return createElement("p", null, state.join(" "));
}

/** The same tree for the server and the page. */
export const prices = (client, topic) =>
  createElement(
    StrictMode,
    null,
    createElement(KafkaProvider, { client }, createElement(Prices, { topic })),
  );
