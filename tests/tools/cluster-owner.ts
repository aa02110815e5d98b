// A process that holds a cluster until it is killed, for showing what is left afterwards.
import { startKafka } from "../../tools/kafka/cluster.ts";

const { nodes, folder } = await startKafka({ version: "0.10.2.2" });
// The hardest case: a frozen broker cannot notice anything by itself.
nodes[0]!.pause();
process.send?.({ pid: nodes[0]!.pid, folder });
process.on("disconnect", () => process.exit());
