import { DeleteTopics } from "#core/protocol/generated/delete-topics.ts";
import type { TopicReference } from "../cluster/topics.ts";
import { handler } from "../wire/call.ts";

export const deleteTopics = handler(DeleteTopics, [1, 6], (request, call) => {
  const { topics, groups, changes } = call.state;
  const wanted: TopicReference[] = [
    ...request.topics,
    ...request.topicNames.map((name) => ({ name })),
  ];
  const responses = wanted.map((reference) => ({
    ...reference,
    ...call.attempt(() => {
      const topic = topics.get(reference);
      topics.delete(topic);
      for (const { offsets } of groups.byId.values()) offsets.deleteTopic(topic);
      changes.notify();
      return { name: topic.name, topicId: topic.id };
    }),
  }));
  return { responses };
});
