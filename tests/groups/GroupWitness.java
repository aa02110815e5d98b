import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.KafkaShareConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;

/**
 * Runs Java group members on command: "start GROUP TOPIC KIND" and "stop GROUP", where KIND is an
 * assignor's class, "consumer" or "share". It prints "GROUP owns [0, 1]", "GROUP read VALUE" and "GROUP stopped".
 */
public class GroupWitness {
    static final Map<String, Boolean> running = new ConcurrentHashMap<>();

    public static void main(String[] arguments) throws Exception {
        var commands = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = commands.readLine()) != null; ) {
            String[] words = line.split(" ");
            String group = words[1];
            running.put(group, words[0].equals("start"));
            if (!words[0].equals("start")) continue;
            var settings = new HashMap<String, Object>(Map.of("bootstrap.servers", arguments[0], "group.id", group, "fetch.max.wait.ms", 100));
            new Thread(() -> {
                if (words[3].equals("share")) share(settings, group, words[2], () -> running.get(group));
                else consume(settings, group, words[2], words[3], () -> running.get(group));
                System.out.println(group + " stopped");
            }).start();
        }
    }

    static void consume(Map<String, Object> settings, String group, String topic, String kind, BooleanSupplier goOn) {
        settings.put("auto.offset.reset", "earliest");
        if (kind.equals("consumer")) {
            settings.put("group.protocol", "consumer");
        } else {
            settings.put("partition.assignment.strategy", "org.apache.kafka.clients.consumer." + kind);
            settings.put("heartbeat.interval.ms", 100);
        }
        try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
            consumer.subscribe(List.of(topic));
            List<Integer> shown = null;
            while (goOn.getAsBoolean()) {
                consumer.poll(Duration.ofMillis(30)).forEach(record -> System.out.println(group + " read " + record.value()));
                var owned = consumer.assignment().stream().map(TopicPartition::partition).sorted().toList();
                if (!owned.equals(shown)) System.out.println(group + " owns " + (shown = owned));
            }
        }
    }

    static void share(Map<String, Object> settings, String group, String topic, BooleanSupplier goOn) {
        settings.put("max.poll.records", 5);
        try (var consumer = new KafkaShareConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
            consumer.subscribe(List.of(topic));
            while (goOn.getAsBoolean()) {
                consumer.poll(Duration.ofMillis(30)).forEach(record -> System.out.println(group + " read " + record.value()));
            }
        }
    }
}
