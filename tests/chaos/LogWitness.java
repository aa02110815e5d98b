import java.io.BufferedOutputStream;
import java.io.PrintStream;
import java.time.Duration;
import java.util.Map;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;

/** Prints "PARTITION OFFSET VALUE" for every committed record of a topic. Arguments: brokers, topic. */
public class LogWitness {
    public static void main(String[] arguments) {
        Map<String, Object> settings = Map.of("bootstrap.servers", arguments[0], "auto.offset.reset", "earliest",
            "isolation.level", "read_committed", "fetch.max.wait.ms", 50, "max.poll.records", 10_000);
        var out = new PrintStream(new BufferedOutputStream(System.out));
        try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
            var partitions = consumer.partitionsFor(arguments[1]).stream().map(each -> new TopicPartition(each.topic(), each.partition())).toList();
            consumer.assign(partitions);
            var ends = consumer.endOffsets(partitions);
            while (partitions.stream().anyMatch(each -> consumer.position(each) < ends.get(each))) {
                consumer.poll(Duration.ofMillis(200)).forEach(record -> out.println(record.partition() + " " + record.offset() + " " + record.value()));
            }
        }
        out.flush();
    }
}
