import java.time.Duration;
import java.util.*;
import java.util.concurrent.Callable;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.acl.AclBindingFilter;
import org.apache.kafka.common.serialization.*;

/** Tries things through a read-only bridge, and prints what Java's client makes of each. */
public class DenialWitness {
  static String address;

  public static void main(String[] arguments) {
    address = arguments[0];
    String open = arguments[1];
    String secret = arguments[2];
    report("classic", () -> consume("classic", open + "-classic", open));
    report("consumer", () -> consume("consumer", open + "-consumer", open));
    report("other topic", () -> consume("classic", open, secret));
    report("other group", () -> consume("classic", "billing", open));
    report("produce", () -> produce(open, Map.of("enable.idempotence", "false")));
    report("transact", () -> produce(open, Map.of("transactional.id", "billing")));
    try (Admin admin = Admin.create(settings(Map.of()))) {
      report("list", () -> admin.listTopics().names().get());
      report("describe", () -> admin.describeTopics(List.of(secret)).allTopicNames().get());
      report("delete", () -> admin.deleteTopics(List.of(open)).all().get());
      report("acls", () -> admin.describeAcls(AclBindingFilter.ANY).values().get());
    }
  }

  static Map<String, Object> settings(Map<String, String> others) {
    Map<String, Object> settings = new HashMap<>(others);
    settings.put("bootstrap.servers", address);
    return settings;
  }

  static Object consume(String protocol, String group, String topic) {
    var settings = settings(Map.of(
        "group.protocol", protocol, "group.id", group, "auto.offset.reset", "earliest", "fetch.max.wait.ms", "50"));
    try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      consumer.subscribe(List.of(topic));
      String value = consumer.poll(Duration.ofSeconds(60)).iterator().next().value();
      consumer.commitSync();
      return value;
    }
  }

  static Object produce(String topic, Map<String, String> others) throws Exception {
    try (var producer = new KafkaProducer<>(settings(others), new StringSerializer(), new StringSerializer())) {
      if (others.containsKey("transactional.id")) producer.initTransactions();
      return producer.send(new ProducerRecord<>(topic, "denied")).get();
    }
  }

  static void report(String name, Callable<Object> attempt) {
    try {
      System.out.println(name + ": " + attempt.call());
    } catch (Throwable thrown) {
      while (thrown.getCause() != null) thrown = thrown.getCause();
      System.out.println(name + ": " + thrown.getClass().getSimpleName());
    }
  }
}
