import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Given brokers, a topic and timestamps, writes one batch with a record for each timestamp. */
public class WriteTimestamps {
  public static void main(String[] arguments) {
    var text = new StringSerializer();
    Map<String, Object> settings = Map.of("bootstrap.servers", arguments[0], "linger.ms", "20000");
    try (var producer = new KafkaProducer<>(settings, text, text)) {
      for (int index = 2; index < arguments.length; index++) {
        producer.send(new ProducerRecord<>(arguments[1], 0, Long.valueOf(arguments[index]), null, "x"));
      }
    }
  }
}
