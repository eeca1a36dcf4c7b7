package cep.flink;

import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.UUID;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.KafkaSourceBuilder;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.kafka.clients.consumer.OffsetResetStrategy;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/** The ready job's Kafka input. Each partition has its own watermark. */
final class KafkaInput {
  private static final Duration IDLE_AFTER = Duration.ofSeconds(30);

  private static final Map<String, String> DEFAULTS =
      Map.of(
          // Flink's Kafka source would read the records of aborted transactions.
          "isolation.level", "read_committed",
          "enable.auto.commit", "false",
          // The watermark waits for each search.
          "partition.discovery.interval.ms", "100",
          // A resumed partition waits for the fetch that is under way.
          "fetch.max.wait.ms", "100");

  private final KafkaSourceBuilder<byte[]> builder = KafkaSource.builder();
  private final Properties properties = new Properties();
  private final Duration idleAfter;

  KafkaInput(Arguments arguments) {
    List<String> topics = arguments.takeAll("topic");
    if (topics.isEmpty()) {
      throw new CepException("--kafka needs --topic");
    }
    readProperties(arguments);
    boolean startsAtLatest = arguments.takeChoice("start", "earliest", "latest");
    builder
        .setTopics(topics)
        .setProperties(properties)
        .setDeserializer(KafkaRecordDeserializationSchema.valueOnly(ByteArrayDeserializer.class))
        .setStartingOffsets(startsAtLatest ? OffsetsInitializer.latest() : new FirstOffsets());
    if (arguments.takeChoice("stop", "never", "latest")) {
      builder.setBounded(OffsetsInitializer.latest());
    }
    idleAfter = arguments.takeDuration("idle-after", IDLE_AFTER);
  }

  private void readProperties(Arguments arguments) {
    properties.putAll(DEFAULTS);
    properties.put("bootstrap.servers", arguments.take("kafka").orElseThrow());
    arguments.take("group").ifPresent(group -> properties.put("group.id", group));
    for (String property : arguments.takeAll("kafka-property")) {
      String[] parts = property.split("=", 2);
      if (parts.length < 2) {
        throw new CepException("--kafka-property needs NAME=VALUE");
      }
      properties.put(parts[0], parts[1]);
    }
    String reset = arguments.takeChoice("on-gap", "stop", "skip") ? "earliest" : "none";
    Object wish = properties.put("auto.offset.reset", reset);
    if (wish != null && !wish.equals(reset)) {
      System.err.println("cep: auto.offset.reset has no effect; see --start and --on-gap");
    }
    properties.put("key.deserializer", ByteArrayDeserializer.class.getName());
    properties.put("value.deserializer", ByteArrayDeserializer.class.getName());
    String group = properties.getProperty("group.id");
    properties.putIfAbsent("commit.offsets.on.checkpoint", String.valueOf(group != null));
    properties.putIfAbsent("client.id.prefix", group != null ? group : "cep-" + UUID.randomUUID());
  }

  Input<byte[]> open(StreamExecutionEnvironment env, Settings settings, Duration maxDelay) {
    var source =
        new AlignedSource<>(
            new KafkaRecords(builder.build(), properties),
            new AlignedSource.Reading<byte[]>(value -> value, settings, idleAfter, true),
            new AlignedSource.Group(1, settings, maxDelay),
            0);
    return new Input<>(source.addTo(env, "Kafka").uid("cep-kafka"), Encoder.BYTES, given -> given);
  }

  /**
   * The first offsets as numbers. Flink's `earliest` stays a mere wish in checkpoints until a
   * record is read, and so would hide records that come and go while the job is down.
   */
  private static final class FirstOffsets implements OffsetsInitializer {
    private static final long serialVersionUID = 1L;

    @Override
    public Map<TopicPartition, Long> getPartitionOffsets(
        Collection<TopicPartition> partitions, PartitionOffsetsRetriever retriever) {
      return retriever.beginningOffsets(partitions);
    }

    @Override
    @SuppressWarnings("deprecation") // The connector's interface has this type.
    public OffsetResetStrategy getAutoOffsetResetStrategy() {
      return OffsetResetStrategy.NONE;
    }
  }
}
