import org.apache.kafka.common.errors.InvalidMetadataException;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.kafka.common.protocol.Errors;

/** Prints each broker error's number, name and class. No schema holds them. */
public class ListErrors {
    public static void main(String[] arguments) {
        for (Errors error : Errors.values()) {
            String recovery = "none";
            if (error.exception() instanceof InvalidMetadataException) recovery = "refresh";
            else if (error.exception() instanceof RetriableException) recovery = "retry";
            System.out.println(error.code() + " " + error.name() + " " + recovery);
        }
    }
}
