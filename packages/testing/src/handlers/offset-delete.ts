import { OffsetDelete } from "#core/protocol/generated/offset-delete.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

export const offsetDelete = handler(OffsetDelete, [0, 0], (request, call) =>
  call.attempt(() => {
    call.checkGroupCoordinator(request.groupId);
    const { membership, offsets } = call.state.groups.get(request.groupId);
    const topics = request.topics.map(({ name, partitions }) => {
      const isInUse = membership.isSubscribedTo(name);
      return {
        name,
        partitions: partitions.map(({ partitionIndex }) => ({
          partitionIndex,
          ...call.attempt(() => {
            const partition = call.state.topics.partition({ name }, partitionIndex);
            if (isInUse) throw new Refusal("GROUP_SUBSCRIBED_TO_TOPIC");
            offsets.delete(partition);
          }),
        })),
      };
    });
    return { topics };
  }),
);
