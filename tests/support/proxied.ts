import { listErrorCodes } from "isokafka/protocol";
import { onTestFinished } from "vitest";
import { createFaultProxy } from "./fault-proxy.ts";
import { brokers, connect, createTopic } from "./kafka.ts";

/** Kafka's error numbers, by name. */
export const errorCodes = Object.fromEntries(
  listErrorCodes().map(({ code, errorCode }) => [code, errorCode]),
);

/**
 * A new topic on the shared broker, with `client` reaching it through a fault proxy of this test's
 * own, and `direct` not.
 */
export async function behindProxy(options = {}, topicOptions = {}) {
  const proxy = createFaultProxy();
  onTestFinished(() => proxy.close());
  const port = await proxy.listenFor(1, Number(brokers[0].split(":")[1]));
  const rewriteAddress = () => ({ host: "127.0.0.1", port });
  const direct = connect();
  const topic = await createTopic(direct, topicOptions);
  const client = connect({
    rewriteAddress,
    retry: { backoffMs: 5, maxBackoffMs: 100 },
    ...options,
  });
  const sent = (api) => proxy.requests.filter((request) => request.api === api);
  return { proxy, client, direct, topic, sent, rewriteAddress };
}

/** Holds whoever passes until it is opened. `reached` resolves when the first does. */
export function gate() {
  let open;
  let arrive;
  const opened = new Promise((resolve) => (open = resolve));
  const reached = new Promise((resolve) => (arrive = resolve));
  onTestFinished(() => open());
  const pass = () => {
    arrive();
    return opened;
  };
  return { open, reached, pass };
}

/** A reply to a Produce request that gives every partition in it the same error. */
export function refuseProduce({ body }, code) {
  return {
    responses: body.topicData.map(({ name, topicId, partitionData }) => ({
      name,
      topicId,
      partitionResponses: partitionData.map(({ index }) => ({
        index,
        errorCode: errorCodes[code],
        baseOffset: -1n,
      })),
    })),
  };
}

/** Lets the broker act on a request, and loses its reply. */
export async function loseReply({ forward, cut }) {
  await forward();
  cut();
}

/** Has `change` edit the broker's reply in place. */
export const editReply = (change) => async (exchange) => {
  const reply = await exchange.forward();
  await change(reply, exchange);
  return reply;
};
