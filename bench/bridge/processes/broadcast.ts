// What people write in place of a bridge: one consumer that sends each value to every socket, with no
// history, resume, policy or backpressure.

import { once } from "node:events";
import type { AddressInfo } from "node:net";
import kafkajs from "kafkajs";
import { WebSocketServer } from "ws";
import { answerCalls } from "../child.ts";
import { usage, type ServerMethods } from "./server.ts";

answerCalls({
  ...usage,
  async listen({ brokers, topic, port }) {
    const server = new WebSocketServer({ host: "127.0.0.1", port });
    await once(server, "listening");
    const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });
    const consumer = kafka.consumer({ groupId: topic });
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({
      async eachMessage({ message }) {
        for (const socket of server.clients) socket.send(message.value!);
      },
    });
    return (server.address() as AddressInfo).port;
  },
} satisfies ServerMethods);
