import io.apicurio.registry.serde.avro.AvroKafkaDeserializer;
import io.apicurio.registry.serde.avro.AvroKafkaSerializer;
import java.io.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import org.apache.avro.*;
import org.apache.avro.data.TimeConversions;
import org.apache.avro.generic.*;
import org.apache.avro.io.*;
import org.apache.kafka.common.serialization.*;

/** Answers one question a line, whose words are parted by tabs. Values are in Avro's JSON encoding, and bytes in hex. */
public class AvroJudge {
  static final HexFormat hex = HexFormat.of();

  static Object fromJson(Schema schema, String json) throws IOException {
    return new GenericDatumReader<>(schema).read(null, DecoderFactory.get().jsonDecoder(schema, json));
  }

  static Object read(Schema writer, Schema reader, String bytes, GenericData data) throws IOException {
    // Given an array, Java checks a count against the reader's item size, and so refuses floats that are read as doubles.
    InputStream stream = new BufferedInputStream(new ByteArrayInputStream(hex.parseHex(bytes)));
    BinaryDecoder input = DecoderFactory.get().binaryDecoder(stream, null);
    Object value = new GenericDatumReader<>(writer, reader, data).read(null, input);
    if (!input.isEnd()) throw new IOException("Bytes are left");
    return value;
  }

  /** In blocks, arrays and maps have negative counts and sizes. */
  static String write(Schema schema, Object value, boolean inBlocks) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    EncoderFactory factory = new EncoderFactory().configureBlockSize(64);
    Encoder output = inBlocks ? factory.blockingBinaryEncoder(bytes, null) : factory.binaryEncoder(bytes, null);
    new GenericDatumWriter<>(schema).write(value, output);
    output.flush();
    return hex.formatHex(bytes.toByteArray());
  }

  static GenericData withLogicalTypes() {
    GenericData data = new GenericData();
    for (Conversion<?> conversion : List.of(
        new Conversions.DecimalConversion(), new Conversions.BigDecimalConversion(), new Conversions.UUIDConversion(),
        new Conversions.DurationConversion(), new TimeConversions.DateConversion(),
        new TimeConversions.TimeMillisConversion(), new TimeConversions.TimeMicrosConversion(),
        new TimeConversions.TimestampMillisConversion(), new TimeConversions.TimestampMicrosConversion(),
        new TimeConversions.TimestampNanosConversion(), new TimeConversions.LocalTimestampMillisConversion(),
        new TimeConversions.LocalTimestampMicrosConversion(), new TimeConversions.LocalTimestampNanosConversion()))
      data.addLogicalTypeConversion(conversion);
    return data;
  }

  static Map<String, Object> settingsFor(String url) {
    return Map.of("apicurio.registry.url", url, "apicurio.registry.as-confluent", "true",
        "apicurio.registry.use-id", "contentId", "apicurio.registry.headers.enabled", "false",
        "apicurio.registry.auto-register", "true");
  }

  static String answer(String[] words) throws Exception {
    if (words[0].equals("deserialize")) {
      try (AvroKafkaDeserializer<Object> deserializer = new AvroKafkaDeserializer<>()) {
        deserializer.configure(settingsFor(words[1]), false);
        return deserializer.deserialize(words[2], hex.parseHex(words[3])).toString();
      }
    }
    if (words[0].equals("plain")) {
      return hex.formatHex(switch (words[1]) {
        case "Integer" -> new IntegerSerializer().serialize("", Integer.valueOf(words[2]));
        case "Long" -> new LongSerializer().serialize("", Long.valueOf(words[2]));
        case "Double" -> new DoubleSerializer().serialize("", Double.valueOf(words[2]));
        default -> new UUIDSerializer().serialize("", UUID.fromString(words[2]));
      });
    }
    Schema schema = new Schema.Parser().parse(words[1]);
    GenericData plain = new GenericData();
    // The slower reader follows the specification's rules of resolution to the letter.
    plain.setFastReaderEnabled(false);
    switch (words[0]) {
      case "encode":
        return write(schema, fromJson(schema, words[2]), words[3].equals("true"));
      case "equals":
        // Maps cannot be compared, so both are written again, which puts their keys in one order.
        return String.valueOf(write(schema, read(schema, schema, words[3], plain), false)
            .equals(write(schema, fromJson(schema, words[2]), false)));
      case "resolve":
        Schema reader = new Schema.Parser().parse(words[2]);
        return write(reader, read(schema, reader, words[3], plain), false);
      case "show":
        return read(schema, schema, words[2], withLogicalTypes()).toString();
      default:
        try (AvroKafkaSerializer<Object> serializer = new AvroKafkaSerializer<>()) {
          serializer.configure(settingsFor(words[3]), false);
          return hex.formatHex(serializer.serialize(words[4], fromJson(schema, words[2])));
        }
    }
  }

  public static void main(String[] args) throws Exception {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    PrintStream output = new PrintStream(new FileOutputStream(FileDescriptor.out), true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    for (String line; (line = input.readLine()) != null; ) {
      try {
        output.println(answer(line.split("\t", -1)));
      } catch (Exception error) {
        output.println("refused: " + error.toString().replace('\n', ' '));
      }
    }
  }
}
