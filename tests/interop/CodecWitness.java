import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Future;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Takes commands on standard input, and answers each with a line:
 * "write TOPIC CODEC FILE" sends the file's lines as one batch, and "read TOPIC FILE" saves a topic's values.
 */
public class CodecWitness {
    public static void main(String[] arguments) throws Exception {
        var commands = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = commands.readLine()) != null; ) {
            String[] words = line.split(" ", line.startsWith("write") ? 4 : 3);
            if (words[0].equals("write")) write(arguments[0], words[1], words[2], Path.of(words[3]));
            else read(arguments[0], words[1], Path.of(words[2]));
            System.out.println("done");
        }
    }

    static void write(String broker, String topic, String codec, Path file) throws Exception {
        Map<String, Object> settings = Map.of("bootstrap.servers", broker, "compression.type", codec,
            "linger.ms", 60_000, "batch.size", 30_000_000, "max.request.size", 32_000_000);
        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
            var sends = new ArrayList<Future<?>>();
            for (String value : Files.readAllLines(file)) sends.add(producer.send(new ProducerRecord<>(topic, 0, null, value)));
            producer.flush();
            for (var send : sends) send.get();
        }
    }

    static void read(String broker, String topic, Path file) throws Exception {
        Map<String, Object> settings = Map.of("bootstrap.servers", broker, "auto.offset.reset", "earliest", "fetch.max.wait.ms", 10);
        try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
            var partition = new TopicPartition(topic, 0);
            consumer.assign(List.of(partition));
            long end = consumer.endOffsets(List.of(partition)).get(partition);
            var values = new ArrayList<String>();
            while (consumer.position(partition) < end) consumer.poll(Duration.ofSeconds(1)).forEach(record -> values.add(record.value()));
            Files.write(file, values);
        }
    }
}
