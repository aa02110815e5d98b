import org.apache.kafka.common.utils.Utils;
import org.slf4j.LoggerFactory;

/** Prints Kafka's hash of standard input, and logs a line that must not end up beside it. */
public class Murmur {
  public static void main(String[] arguments) throws Exception {
    byte[] input = System.in.readAllBytes();
    if (input.length == 0) throw new IllegalArgumentException("nothing to hash");
    LoggerFactory.getLogger(Murmur.class).warn("hashing");
    System.out.println(Utils.murmur2(input));
  }
}
