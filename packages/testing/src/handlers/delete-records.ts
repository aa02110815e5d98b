import { DeleteRecords } from "#core/protocol/generated/delete-records.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

const highWatermark = -1n;

export const deleteRecords = handler(DeleteRecords, [0, 2], (request, call) => ({
  topics: request.topics.map(({ name, partitions }) => ({
    name,
    partitions: partitions.map(({ partitionIndex, offset }) => ({
      partitionIndex,
      lowWatermark: -1n,
      ...call.attempt(() => {
        const { log, topic } = call.ledPartition({ name }, partitionIndex);
        if (topic.configs.text("cleanup.policy") === "compact")
          throw new Refusal("POLICY_VIOLATION");
        if (offset < highWatermark || offset > log.endOffset)
          throw new Refusal("OFFSET_OUT_OF_RANGE");
        log.deleteBefore(offset === highWatermark ? log.endOffset : offset);
        call.state.changes.notify();
        return { lowWatermark: log.startOffset };
      }),
    })),
  })),
}));
