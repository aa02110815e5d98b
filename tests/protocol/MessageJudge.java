import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.lang.reflect.ParameterizedType;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.*;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.errors.InvalidMetadataException;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.kafka.common.errors.UnsupportedVersionException;
import org.apache.kafka.common.message.ApiMessageType;
import org.apache.kafka.common.message.RequestHeaderData;
import org.apache.kafka.common.message.ResponseHeaderData;
import org.apache.kafka.common.protocol.*;
import org.apache.kafka.common.protocol.types.RawTaggedField;

/**
 * Answers each line of JSON with another, using only Kafka's generated classes. Numbers are given
 * as 64-bit-safe text where they need it, and bytes as base64.
 */
public class MessageJudge {
    static final ObjectMapper mapper = new ObjectMapper();

    public static void main(String[] arguments) throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        var output = new PrintStream(System.out, false, StandardCharsets.UTF_8);
        for (String line; (line = input.readLine()) != null; ) {
            Object answer;
            try {
                answer = answer(mapper.readTree(line));
            } catch (Exception failure) {
                answer = Map.of("failure", failure + " " + failure.getCause());
            }
            output.println(mapper.writeValueAsString(answer));
            output.flush();
        }
    }

    static Object answer(JsonNode question) throws Exception {
        String name = question.path("message").asText();
        short version = (short) question.path("version").asInt();
        return switch (question.get("ask").asText()) {
            case "apis" -> apis();
            case "errors" -> errors();
            case "headers" -> headers(ApiMessageType.fromApiKey((short) question.get("key").asInt()), version, question);
            case "defaults" -> defaults(classOf(name));
            case "read" -> read(classOf(name), version, question.get("bytes").binaryValue());
            case "set" -> set(classOf(name), version, question.get("path").asText(), question.get("value"));
            default -> throw new IllegalArgumentException(question.toString());
        };
    }

    static Class<?> classOf(String name) throws Exception {
        String suffix = name.matches(".*(Request|Response)") ? "Data" : "";
        return Class.forName("org.apache.kafka.common.message." + name + suffix);
    }

    static Object apis() {
        var apis = new ArrayList<Object>();
        for (ApiMessageType type : ApiMessageType.values()) {
            apis.add(Map.of("key", type.apiKey(), "name", type.name, "min", type.lowestSupportedVersion(),
                "max", type.highestSupportedVersion(true), "maxStable", type.highestSupportedVersion(false)));
        }
        return apis;
    }

    static Object errors() {
        var errors = new ArrayList<Object>();
        for (Errors error : Errors.values()) {
            errors.add(Map.of("errorCode", error.code(), "code", error.name(),
                "retriable", error.exception() instanceof RetriableException,
                "stale", error.exception() instanceof InvalidMetadataException));
        }
        return errors;
    }

    static Object headers(ApiMessageType type, short version, JsonNode question) {
        int correlationId = question.get("correlationId").asInt();
        var request = new RequestHeaderData().setRequestApiKey(type.apiKey()).setRequestApiVersion(version)
            .setCorrelationId(correlationId).setClientId(question.get("clientId").textValue());
        var response = new ResponseHeaderData().setCorrelationId(correlationId);
        return Map.of("request", write(request, type.requestHeaderVersion(version)),
            "response", write(response, type.responseHeaderVersion(version)));
    }

    /** A fresh instance's values, and the same for each structure that can occur inside it. */
    static Object defaults(Class<?> type) throws Exception {
        var nested = new HashMap<String, Object>();
        for (Field field : fieldsOf(type)) {
            Class<?> element = elementOf(field);
            if (Message.class.isAssignableFrom(element)) nested.put(field.getName(), defaults(element));
        }
        return Map.of("values", plain(fresh(type)), "nested", nested);
    }

    static Object read(Class<?> type, short version, byte[] bytes) throws Exception {
        var message = (Message) fresh(type);
        var buffer = ByteBuffer.wrap(bytes);
        message.read(new ByteBufferAccessor(buffer), version);
        Object converted = Class.forName(type.getName() + "JsonConverter")
            .getMethod("write", type, short.class, boolean.class).invoke(null, message, version, false);
        return Map.of("left", buffer.remaining(), "fields", plain(message), "converted", plain(converted),
            "bytes", write(message, version));
    }

    /** Writes a fresh message with one field set. Each array on the way gets one fresh element. */
    @SuppressWarnings("unchecked")
    static Object set(Class<?> type, short version, String path, JsonNode value) throws Exception {
        Object message = fresh(type);
        Object owner = message;
        for (var names = new ArrayDeque<>(List.of(path.split("\\."))); !names.isEmpty(); ) {
            Field field = owner.getClass().getDeclaredField(names.remove());
            field.setAccessible(true);
            if (names.isEmpty() && value.isNull()) {
                field.set(owner, null);
                break;
            }
            Class<?> elementType = elementOf(field);
            boolean isArray = Collection.class.isAssignableFrom(field.getType());
            Object element = Message.class.isAssignableFrom(elementType)
                ? fresh(elementType) : primitive(elementType, isArray ? value.get(0) : value);
            Object stored = element;
            if (isArray) {
                stored = field.getType() == List.class ? new ArrayList<>() : fresh(field.getType());
                ((Collection<Object>) stored).add(element);
            }
            field.set(owner, stored);
            owner = element;
        }
        try {
            return Map.of("bytes", write((Message) message, version));
        } catch (UnsupportedVersionException refusal) {
            return Map.of("refused", "version");
        } catch (NullPointerException refusal) {
            return Map.of("refused", "null");
        }
    }

    static Object primitive(Class<?> type, JsonNode value) throws Exception {
        if (type == Uuid.class) return Uuid.fromString(value.asText());
        if (type == ByteBuffer.class) return ByteBuffer.wrap(value.binaryValue());
        if (isRecords(type)) return records(value.binaryValue());
        return mapper.treeToValue(value, type);
    }

    // The record classes moved between the two releases, so they are reached without naming them.
    static boolean isRecords(Class<?> type) {
        return type.getSimpleName().endsWith("Records");
    }

    static Object records(byte[] bytes) throws Exception {
        var accessor = new ByteBufferAccessor(ByteBuffer.wrap(bytes));
        return ByteBufferAccessor.class.getMethod("readRecords", int.class).invoke(accessor, bytes.length);
    }

    static Object fresh(Class<?> type) throws Exception {
        Object instance = type.getConstructor().newInstance();
        // Java leaves these two null although no version allows null, and then cannot write them.
        for (Field field : instance instanceof Message ? fieldsOf(type) : List.<Field>of()) {
            boolean neverNull = type.getName().matches(".*\\.(FetchSnapshot|ShareFetch)ResponseData.*");
            if (neverNull && isRecords(field.getType())) field.set(instance, records(new byte[0]));
        }
        return instance;
    }

    static byte[] write(Message message, short version) {
        var cache = new ObjectSerializationCache();
        var buffer = ByteBuffer.allocate(message.size(cache, version) + 64);
        message.write(new ByteBufferAccessor(buffer), cache, version);
        return Arrays.copyOf(buffer.array(), buffer.position());
    }

    /** Message fields have package access; the private ones are Kafka's own bookkeeping. */
    static List<Field> fieldsOf(Class<?> type) {
        var fields = new ArrayList<Field>();
        for (Field field : type.getDeclaredFields()) {
            if (Modifier.isStatic(field.getModifiers()) || Modifier.isPrivate(field.getModifiers())) continue;
            field.setAccessible(true);
            fields.add(field);
        }
        return fields;
    }

    static Class<?> elementOf(Field field) {
        if (!Collection.class.isAssignableFrom(field.getType())) return field.getType();
        var generic = field.getType() == List.class ? field.getGenericType() : field.getType().getGenericSuperclass();
        return (Class<?>) ((ParameterizedType) generic).getActualTypeArguments()[0];
    }

    static Object plain(Object value) throws Exception {
        if (value instanceof Long || value instanceof Uuid) return value.toString();
        if (value instanceof Double number) return Long.toString(Double.doubleToLongBits(number));
        if (value instanceof ByteBuffer buffer) return MessageUtil.byteBufferToArray(buffer.duplicate());
        if (value instanceof RawTaggedField field) return Map.of("tag", field.tag(), "data", field.data());
        if (value instanceof JsonNode node && node.isValueNode()) return node.isNumber() ? plain(node.numberValue()) : node;
        var fields = new LinkedHashMap<String, Object>();
        if (value instanceof JsonNode node && node.isObject()) {
            for (var entry : node.properties()) fields.put(entry.getKey(), plain(entry.getValue()));
            return fields;
        }
        if (value instanceof Message message) {
            for (Field field : fieldsOf(value.getClass())) fields.put(field.getName(), plain(field.get(value)));
            if (!message.unknownTaggedFields().isEmpty()) fields.put("unknownTags", plain(message.unknownTaggedFields()));
            return fields;
        }
        if (value instanceof Iterable<?> elements) {
            var list = new ArrayList<Object>();
            for (Object element : elements) list.add(plain(element));
            return list;
        }
        if (value != null && isRecords(value.getClass())) return plain(value.getClass().getMethod("buffer").invoke(value));
        return value;
    }
}
