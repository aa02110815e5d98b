import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.*;
import org.apache.kafka.common.compress.Compression;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.internals.RecordHeader;
import org.apache.kafka.common.record.TimestampType;
import org.apache.kafka.common.record.internal.*;
import org.apache.kafka.common.utils.Utils;

/** Reads and writes record batches with Kafka's MemoryRecords, a line of JSON for a line of JSON. */
public class BatchJudge {
    public static void main(String[] arguments) throws Exception {
        var mapper = new ObjectMapper();
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        var output = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        for (String line; (line = input.readLine()) != null; ) {
            Object answer;
            try {
                JsonNode question = mapper.readTree(line);
                answer = question.has("bytes") ? read(question.get("bytes").binaryValue()) : write(question);
            } catch (Exception failure) {
                answer = Map.of("failure", failure.toString());
            }
            output.println(mapper.writeValueAsString(answer));
        }
    }

    /** Describes batches with the names that decodeRecordBatches uses. */
    static Object read(byte[] bytes) {
        var batches = new ArrayList<Object>();
        for (RecordBatch batch : MemoryRecords.readableRecords(ByteBuffer.wrap(bytes)).batches()) {
            batch.ensureValid();
            var records = new ArrayList<Object>();
            for (var record : batch) {
                record.ensureValid();
                var headers = new ArrayList<Object>();
                for (Header header : record.headers()) headers.add(Arrays.asList(header.key(), header.value()));
                var fields = new HashMap<String, Object>(Map.of(
                    "offset", "" + record.offset(), "timestamp", record.timestamp(), "headers", headers));
                fields.put("key", Utils.toNullableArray(record.key()));
                fields.put("value", Utils.toNullableArray(record.value()));
                records.add(fields);
            }
            var fields = new HashMap<String, Object>();
            fields.put("format", batch.magic());
            fields.put("compression", batch.compressionType().name);
            fields.put("baseOffset", "" + batch.baseOffset());
            fields.put("nextOffset", "" + batch.nextOffset());
            fields.put("leaderEpoch", batch.partitionLeaderEpoch());
            fields.put("producerId", "" + batch.producerId());
            fields.put("producerEpoch", batch.producerEpoch());
            fields.put("baseSequence", batch.baseSequence());
            fields.put("transactional", batch.isTransactional());
            fields.put("control", batch.isControlBatch());
            fields.put("logAppendTime", batch.timestampType() == TimestampType.LOG_APPEND_TIME);
            fields.put("records", records);
            batches.add(Map.of("batch", fields, "maxTimestamp", batch.maxTimestamp()));
        }
        return batches;
    }

    static byte[] write(JsonNode batch) throws Exception {
        long baseOffset = batch.get("baseOffset").asLong();
        long producerId = batch.path("producerId").asLong(-1);
        short producerEpoch = (short) batch.path("producerEpoch").asInt(-1);
        if (batch.has("marker")) {
            var marker = new EndTransactionMarker(ControlRecordType.valueOf(batch.get("marker").asText()), 9);
            return Utils.toArray(MemoryRecords.withEndTransactionMarker(baseOffset, 5, 3, producerId, producerEpoch, marker).buffer());
        }
        long appendTime = batch.path("appendTime").asLong(-1);
        var builder = MemoryRecords.builder(ByteBuffer.allocate(1024), (byte) batch.get("format").asInt(),
            Compression.of(batch.get("compression").asText()).build(),
            appendTime < 0 ? TimestampType.CREATE_TIME : TimestampType.LOG_APPEND_TIME, baseOffset, appendTime,
            producerId, producerEpoch, batch.path("baseSequence").asInt(-1), batch.path("transactional").asBoolean(),
            batch.path("leaderEpoch").asInt(-1));
        long offset = baseOffset;
        for (JsonNode record : batch.get("records")) {
            var headers = new ArrayList<Header>();
            for (JsonNode pair : record.get("headers")) headers.add(new RecordHeader(pair.get(0).asText(), pair.get(1).binaryValue()));
            builder.appendWithOffset(offset, record.get("timestamp").asLong(), record.get("key").binaryValue(),
                record.get("value").binaryValue(), headers.toArray(new Header[0]));
            offset += batch.path("offsetStep").asInt(1);
        }
        return Utils.toArray(builder.build().buffer());
    }
}
