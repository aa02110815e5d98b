/// <reference lib="esnext.disposable" preserve="true" />
// `isokafka/react`: hooks over the stores of the main entry point.

export { KafkaProvider, useClient, type KafkaProviderProps } from "./provider.ts";
export { useProducer, type ProducerState } from "./use-producer.ts";
export { useStatus } from "./use-status.ts";
export { useTable, type TableState } from "./use-table.ts";
export { useTopic } from "./use-topic.ts";
