package cep.flink;

import static cep.flink.OperatorTest.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.flink.api.common.JobID;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewPartitions;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.clients.admin.RecordsToDelete;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The ready job over Kafka. */
@EnabledIfEnvironmentVariable(
    named = "KAFKA_TEST_BROKERS",
    matches = ".+",
    disabledReason = "it needs a broker; run it with .ci/flink")
final class KafkaJobTest {
  private static final String BROKERS = System.getenv("KAFKA_TEST_BROKERS");
  private static final String EACH = "PATTERN A a WITHIN 1 s";

  /** The time of the event whose match makes a task fail. */
  private static final long FAILS_ONCE = 25_000;

  private final Map<String, Object> connection = Map.of("bootstrap.servers", BROKERS);
  private final Admin admin = Admin.create(connection);
  private final KafkaProducer<byte[], byte[]> producer =
      new KafkaProducer<>(connection, new ByteArraySerializer(), new ByteArraySerializer());
  private final String topic = "flink-" + UUID.randomUUID();
  private final List<JobID> jobs = new ArrayList<>();

  @TempDir private Path directory;

  @AfterEach
  void close() throws Exception {
    for (JobID job : jobs) {
      if (!Flink.CLUSTER.getJobStatus(job).get().isTerminalState()) {
        Flink.CLUSTER.cancelJob(job).get();
      }
      Flink.CLUSTER.requestJobResult(job).get();
    }
    producer.close();
    admin.close();
  }

  private void create(int partitions) throws Exception {
    admin.createTopics(List.of(new NewTopic(topic, partitions, (short) 1))).all().get();
    awaitLeaders(partitions);
  }

  /** A producer loses its first batch if the partition has no leader yet and the second gets in. */
  private void awaitLeaders(int partitions) throws Exception {
    Map<TopicPartition, OffsetSpec> ends = new HashMap<>();
    IntStream.range(0, partitions)
        .forEach(partition -> ends.put(new TopicPartition(topic, partition), OffsetSpec.latest()));
    Flink.waitUntil(
        () ->
            admin
                .listOffsets(ends)
                .all()
                .toCompletionStage()
                .toCompletableFuture()
                .handle((found, error) -> error == null)
                .get());
  }

  private static String event(long seconds) {
    return "{\"type\":\"A\",\"ts\":%d,\"k\":%d}".formatted(seconds, seconds % 500);
  }

  private void send(int partition, long... seconds) {
    Arrays.stream(seconds).forEach(time -> sendValue(partition, event(time).getBytes(UTF_8)));
    producer.flush();
  }

  private void sendValue(int partition, byte[] value) {
    producer.send(new ProducerRecord<>(topic, partition, new byte[1], value));
  }

  private JobGraph job(String pattern, String restarts, String... flags) throws Exception {
    StreamExecutionEnvironment env =
        Flink.environment(
            2,
            Map.of(
                "execution.checkpointing.interval",
                "300 ms",
                "execution.checkpointing.dir",
                directory.resolve("checkpoints").toUri().toString(),
                "restart-strategy.type",
                restarts));
    List<String> words = new ArrayList<>(List.of(flags));
    words.add(Files.writeString(directory.resolve("pattern.cep"), pattern).toString());
    words.addAll(List.of("--kafka", BROKERS, "--topic", topic, "--output", directory.toString()));
    Job.assemble(env, words.toArray(String[]::new))
        .matches()
        .filter(new Flink.FailOnce(topic, event(FAILS_ONCE)));
    JobGraph job = env.getStreamGraph().getJobGraph();
    jobs.add(job.getJobID());
    return job;
  }

  private List<String> written(String name) throws IOException {
    return CepRun.committed(directory.resolve(name));
  }

  /** Waits for as many results as `EACH` has for these events, and finds them all to be matches. */
  private void assertMatched(JobID job, long... seconds) throws Exception {
    Flink.waitUntil(
        () -> {
          if (Flink.CLUSTER.getJobStatus(job).get().isTerminalState()) {
            Flink.await(job);
            return true;
          }
          return written("matches").size() + written("late").size() >= seconds.length;
        });
    List<String> events = Arrays.stream(seconds).mapToObj(KafkaJobTest::event).toList();
    assertEquals(List.of(), written("late"));
    assertEquals(CepRun.matches(directory, EACH, events), written("matches"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"never", "latest"})
  void partitionsThatRunAheadArePausedThroughAFailure(String stop) throws Exception {
    int each = 15_000;
    create(4);
    for (int partition = 0; partition < 4; partition++) {
      send(partition, LongStream.range(partition * each, (partition + 1) * each).toArray());
    }
    IntStream.range(0, 4).forEach(partition -> send(partition, 4 * each + 1));
    String pattern = EACH.replace("WITHIN", "WHERE a.ts < %d WITHIN".formatted(4 * each));
    JobID job = Flink.submit(job(pattern, "fixed-delay", "--max-state=2500000", "--stop=" + stop));
    Flink.awaitCollected(topic, 1);
    // A partition that was read to its end has no watermark after the restart.
    IntStream.range(0, 4).forEach(partition -> send(partition, 4 * each + 1));
    assertMatched(job, LongStream.range(0, 4 * each).toArray());
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void offsetsLostToRetentionFailTheJobForGood(boolean hasRead) throws Exception {
    create(1);
    JobID first = Flink.submit(job(EACH, "none", "--group", topic));
    int start = hasRead ? 2 : 0;
    if (hasRead) {
      send(0, 1, 2);
      assertMatched(first, 1);
    } else {
      // This shows that the partition has been assigned.
      awaitCommitted(0);
    }
    String savepoint = Flink.stop(first, directory.resolve("savepoints"));
    send(0, 3, 4, 5, 6);
    var lost = Map.of(new TopicPartition(topic, 0), RecordsToDelete.beforeOffset(start + 2));
    admin.deleteRecords(lost).all().get();

    JobID failing = Flink.resume(job(EACH, "exponential-delay"), savepoint);
    assertFails("partition 0, offset " + start, () -> assertMatched(failing, 1, 2, 3));
    JobID skipping = Flink.resume(job(EACH, "none", "--on-gap=skip"), savepoint);
    assertMatched(skipping, hasRead ? new long[] {1, 2, 5} : new long[] {5});
  }

  private void awaitCommitted(long offset) throws Exception {
    Flink.waitUntil(
        () -> {
          var offsets = admin.listConsumerGroupOffsets(topic).partitionsToOffsetAndMetadata().get();
          var found = offsets.get(new TopicPartition(topic, 0));
          return found != null && found.offset() == offset;
        });
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void theEventsOfANewPartitionAreOnTime(boolean isWhileDown) throws Exception {
    create(1);
    send(0, 1, 2);
    JobID job = Flink.submit(job(EACH, "none"));
    assertMatched(job, 1);
    String savepoint = isWhileDown ? Flink.stop(job, directory.resolve("savepoints")) : null;
    admin.createPartitions(Map.of(topic, NewPartitions.increaseTo(3))).all().get();
    awaitLeaders(3);
    send(1, 3);
    send(2, 4);
    IntStream.range(0, 3).forEach(partition -> send(partition, 9));
    assertMatched(isWhileDown ? Flink.resume(job(EACH, "none"), savepoint) : job, 1, 2, 3, 4);
  }

  @Test
  void aJobThatStopsAtTheLatestOffsetsEndsAfterARestoreToo() throws Exception {
    create(1);
    send(0, 1, 2);
    // An open transaction keeps the job from reaching its end.
    Map<String, Object> settings = new HashMap<>(connection);
    settings.put("transactional.id", topic);
    var bytes = new ByteArraySerializer();
    String savepoint;
    try (var open = new KafkaProducer<>(settings, bytes, bytes)) {
      open.initTransactions();
      open.beginTransaction();
      open.send(new ProducerRecord<>(topic, 0, null, event(3).getBytes(UTF_8))).get();
      JobID first = Flink.submit(job(EACH, "none", "--stop=latest"));
      assertMatched(first, 1);
      savepoint = Flink.stop(first, directory.resolve("savepoints"));
      open.commitTransaction();
    }
    send(0, 4);
    JobID resumed = Flink.resume(job(EACH, "none", "--stop=latest"), savepoint);
    Flink.await(resumed);
    assertMatched(resumed, 1, 2, 3);
  }

  @Test
  void anIdlePartitionHoldsNothingBack() throws Exception {
    create(3);
    send(0, 1, 2, 3);
    assertMatched(Flink.submit(job(EACH, "none", "--idle-after=2s")), 1, 2);
  }

  @Test
  void prefixedJsonIsReadTombstonesArePassedOverAndAGroupSeesTheOffsets() throws Exception {
    create(1);
    byte[] json = event(1).getBytes(UTF_8);
    sendValue(
        0, ByteBuffer.allocate(5 + json.length).put((byte) 0).putInt(0xaff).put(json).array());
    sendValue(0, null);
    send(0, 2, 3);
    assertMatched(Flink.submit(job(EACH, "none", "--group", topic)), 1, 2);
    awaitCommitted(4);
  }
}
