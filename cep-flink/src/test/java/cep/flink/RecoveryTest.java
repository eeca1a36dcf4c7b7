package cep.flink;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.SimpleStringEncoder;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.connector.file.sink.FileSink;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.filesystem.bucketassigners.BasePathBucketAssigner;
import org.apache.flink.streaming.api.functions.sink.filesystem.rollingpolicies.OnCheckpointRollingPolicy;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Failures and rescaling lose and repeat nothing, as seen in the files of an exactly-once sink. */
final class RecoveryTest {
  private static final String PATTERNS =
      """
      NAME joined PATTERN SEQ(A a, B b, C c) WHERE a.k = b.k = c.k WITHIN 8 s;
      NAME absent PATTERN SEQ(A a, NOT(B b)) WITHIN 10 s PARTITION BY k;
      NAME consuming PATTERN SEQ(A a, ALL(B b)) WHERE b.k = a.k WITHIN 10 s
        STRATEGY skip-till-next-match;
      NAME adjacent PATTERN SEQ(A a, C c) WITHIN 1 s STRATEGY strict-contiguity
      """;
  private static final int EVENTS = 3000;
  private static final int PER_SECOND = 10;

  /** Each run of this many events arrives backwards. */
  private static final int SWAPPED = 25;

  private static final List<String> STREAM = new ArrayList<>();
  private static final AtomicLong READ = new AtomicLong();
  private static final AtomicInteger FAILURES_LEFT = new AtomicInteger();
  private static List<String> wanted;

  private final Script ids = new Script();
  private int allowed;

  @TempDir private Path directory;

  @BeforeAll
  static void makeStream(@TempDir Path directory) throws Exception {
    Random random = new Random(1);
    for (int id = 0; id < EVENTS; id++) {
      STREAM.add(
          "{\"id\":%d,\"type\":\"%c\",\"ts\":%d,\"k\":%d}"
              .formatted(id, 'A' + random.nextInt(3), id / PER_SECOND, random.nextInt(30)));
    }
    wanted = CepRun.matches(directory, PATTERNS, STREAM);
  }

  @BeforeEach
  void reset() {
    READ.set(0);
    FAILURES_LEFT.set(0);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aTaskFails(boolean isUnaligned) throws Exception {
    JobID job = startAndReadHalf(3, isUnaligned);
    Flink.CLUSTER.triggerCheckpoint(job).get();
    // The task fails with further matches written, which must be taken back.
    FAILURES_LEFT.set(1);
    allow(EVENTS);
    Flink.await(job);
    assertEquals(0, FAILURES_LEFT.get());
    assertTrue(READ.get() > EVENTS && READ.get() < 2 * EVENTS, "read " + READ);
    assertEquals(wanted, CepRun.committed(directory.resolve("out")));
  }

  @Test
  void aSavepointGoesFromTwoSubtasksToThree() throws Exception {
    JobID job = startAndReadHalf(2, false);
    String savepoint = Flink.stop(job, directory.resolve("savepoints"));
    int before = CepRun.committed(directory.resolve("out")).size();
    assertTrue(before > wanted.size() / 4 && before < wanted.size() * 3 / 4, before + " matches");

    allow(EVENTS);
    Flink.await(Flink.resume(job(3, false), savepoint));
    assertEquals(EVENTS, READ.get());
    assertEquals(wanted, CepRun.committed(directory.resolve("out")));
  }

  /** `-Dcep.megabytes=2200 -Dcep.heap=8g` takes the state past the size of a Java array. */
  @Test
  void aLargeKeyGroupIsSavedInPieces() throws Exception {
    int events = 2 * Integer.getInteger("cep.megabytes", 20);
    String padding = "x".repeat(500_000);
    Callable<JobGraph> job =
        () -> {
          String storage = directory.toUri().toString();
          var env = Flink.environment(1, Map.of("execution.checkpointing.dir", storage));
          DataStream<String> padded =
              ids.stream(env, 1)
                  .map(
                      start -> {
                        READ.incrementAndGet();
                        return "{%s,\"padding\":\"%s\"}".formatted(start, padding);
                      });
          Cep.patterns("PATTERN SEQ(B b, ALL(A a)) WITHIN 2 h RETURN COUNT(a) AS n")
              .detectJson(padded)
              .matches()
              .filter(new Flink.Collect("large"));
          return env.getStreamGraph().getJobGraph();
        };
    ids.add(0, "\"type\":\"B\",\"ts\":0");
    IntStream.rangeClosed(1, events).forEach(ts -> ids.add(0, "\"type\":\"A\",\"ts\":" + ts));
    JobID first = Flink.submit(job.call());
    Flink.waitUntil(() -> READ.get() > events);
    String savepoint = Flink.stop(first, directory);
    ids.add(0, Script.Step.END);
    Flink.await(Flink.resume(job.call(), savepoint));
    assertEquals(events + 1, READ.get());
    assertTrue(Flink.collected("large").get(0).endsWith("{\"n\":" + events + "}}"));
  }

  /** Stops within a run, so that events wait for the watermark. */
  private JobID startAndReadHalf(int parallelism, boolean isUnaligned) throws Exception {
    int half = EVENTS / 2 + SWAPPED / 2;
    allow(half);
    JobID job = Flink.submit(job(parallelism, isUnaligned));
    Flink.waitUntil(() -> READ.get() >= half);
    Flink.awaitRunning(job);
    return job;
  }

  private void allow(int events) {
    for (; allowed < events; allowed++) {
      ids.add(0, String.valueOf(allowed + SWAPPED - 1 - 2 * (allowed % SWAPPED)));
    }
    if (events == EVENTS) {
      ids.add(0, Script.Step.END);
    }
  }

  private static String read(String id) {
    READ.incrementAndGet();
    return STREAM.get(Integer.parseInt(id));
  }

  private JobGraph job(int parallelism, boolean isUnaligned) {
    StreamExecutionEnvironment env =
        Flink.environment(
            parallelism,
            Map.of(
                "execution.checkpointing.interval", "1 h",
                "execution.checkpointing.dir", directory.resolve("checkpoints").toUri().toString(),
                "execution.checkpointing.unaligned.enabled", String.valueOf(isUnaligned),
                "restart-strategy.type", "fixed-delay",
                "restart-strategy.fixed-delay.attempts", "1",
                "restart-strategy.fixed-delay.delay", "0 s"));
    var watermarks =
        WatermarkStrategy.<String>forGenerator(context -> new Eager<>(3000))
            .withTimestampAssigner((id, given) -> 1000L * (Integer.parseInt(id) / PER_SECOND));
    DataStream<String> events =
        ids.stream(env, watermarks, 1).map(RecoveryTest::read, Types.STRING).setParallelism(1);
    Detection found = Cep.patterns(PATTERNS).option("tie_break", "id").detectJson(events);
    var out = new org.apache.flink.core.fs.Path(directory.resolve("out").toUri());
    found
        .matches()
        .union(found.late())
        .map(RecoveryTest::failOnce, Types.STRING)
        .sinkTo(
            FileSink.forRowFormat(out, new SimpleStringEncoder<String>())
                .withBucketAssigner(new BasePathBucketAssigner<>())
                .withRollingPolicy(OnCheckpointRollingPolicy.build())
                .build())
        .uid("out");
    return env.getStreamGraph().getJobGraph();
  }

  private static String failOnce(String match) {
    if (match.contains("\"end\":250,") && FAILURES_LEFT.compareAndSet(1, 0)) {
      throw new IllegalStateException("a planned failure");
    }
    return match;
  }
}
