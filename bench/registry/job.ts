export type Format = "avro" | "protobuf";
export type StackName = "isokafka" | "confluent" | "kafkajs";

/** One measurement, in a process of its own. The topic's subject has its schema already. */
export interface Job {
  task: "produce" | "consume" | "decode";
  stack: StackName;
  format: Format;
  broker: string;
  registryUrl: string;
  topic: string;
  /** How many records the topic holds, for consuming. */
  backlog: number;
  packageUrl: string;
  /** The `node_modules` of the peers' registry clients. */
  serdesFolder: string;
}

export interface Result {
  perSecond: number;
  /** Of all the records, the warm-up's too. */
  count: number;
}
