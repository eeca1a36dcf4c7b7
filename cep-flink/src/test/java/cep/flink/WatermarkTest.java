package cep.flink;

import static cep.flink.OperatorTest.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.apache.flink.api.common.JobID;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.ProcessFunction;
import org.apache.flink.util.Collector;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Inputs that finish or are idle while others go on. */
final class WatermarkTest {
  private static final String UNPAID =
      "PATTERN SEQ(O o, NOT(P p)) WHERE p.k = o.k WITHIN 5 s RETURN o.k AS k";

  private final String name = UUID.randomUUID().toString();
  private final Script finite = new Script().add(0, event("O", 1, 1), 999L, Script.Step.END);
  private final Script live = new Script();

  @TempDir private Path directory;

  private static String event(String type, int seconds, int key) {
    return "{\"type\":\"%s\",\"ts\":%d,\"k\":%d}".formatted(type, seconds, key);
  }

  private static String match(int seconds, int key) {
    return "{\"pattern\":\"pattern\",\"start\":%d,\"end\":%d,\"values\":{\"k\":%d}}"
        .formatted(seconds, seconds, key);
  }

  /** Late events are collected with the matches. */
  private JobGraph job(DataStream<String> events) {
    Detection found = Cep.patterns(UNPAID).detectJson(events);
    found.matches().union(found.late()).filter(new Flink.Collect(name));
    return events.getExecutionEnvironment().getStreamGraph().getJobGraph();
  }

  private DataStream<String> union(Map<String, String> settings) {
    StreamExecutionEnvironment env = Flink.environment(2, settings);
    return finite.stream(env, 1).union(live.stream(env, 1));
  }

  private static void awaitAFinishedTask(JobID job) throws Exception {
    Flink.waitUntil(() -> Flink.taskStates(job).contains("FINISHED"));
  }

  /** After a pause the first order is paid, and a second times out while the job still runs. */
  private void assertGoesOn(JobID job, Script script, int subtask) throws Exception {
    script.add(subtask, 1999L, Script.Step.IDLE, event("P", 3, 1), event("O", 4, 2), 20_000L);
    Flink.awaitCollected(name, 1);
    script.add(subtask, event("O", 30, 3), Script.Step.END);
    Flink.await(job);
    assertEquals(List.of(match(30, 3), match(4, 2)), Flink.collected(name));
  }

  @Test
  void aFinishedStreamAndAnIdleOneDoNotEndTime() throws Exception {
    JobID job = Flink.submit(job(union(Map.of())));
    awaitAFinishedTask(job);
    assertGoesOn(job, live, 0);
  }

  @Test
  void aFinishedSubtaskAndAnIdleOneDoNotEndTime() throws Exception {
    JobID job = Flink.submit(job(finite.stream(Flink.environment(2, Map.of()), 2)));
    awaitAFinishedTask(job);
    assertGoesOn(job, finite, 1);
  }

  @Test
  void aStreamThatFinishedBeforeTheSavepointDoesNotEndTime() throws Exception {
    Map<String, String> settings = Map.of("execution.checkpointing.interval", "100 ms");
    JobID first = Flink.submit(job(union(settings)));
    awaitAFinishedTask(first);
    String savepoint = Flink.stop(first, directory);
    JobID job = Flink.resume(job(union(settings)), savepoint);
    awaitAFinishedTask(job);
    assertGoesOn(job, live, 0);
  }

  @Test
  void aFinalWatermarkFromUpstreamDecidesNothingAndFailsTheJob() throws Exception {
    JobID job = Flink.submit(job(union(Map.of()).map(line -> line).setParallelism(1)));
    awaitAFinishedTask(job);
    // Flink may take the finished stream's last watermark after the first pause has passed.
    Flink.waitUntil(
        () -> {
          live.add(0, Script.Step.IDLE, event("P", 3, 1));
          return Flink.CLUSTER.getJobStatus(job).get().isTerminalState();
        });
    assertFails("FLINK-38477", () -> Flink.await(job));
    assertEquals(List.of(), Flink.collected(name));
  }

  @Test
  void withAllInputsIdleTimeGoesToTheGreatestWatermark() throws Exception {
    live.add(0, event("O", 1, 1), event("O", 2, 2), 1999L, Script.Step.IDLE);
    live.add(1, 6500L, Script.Step.IDLE);
    JobID job = Flink.submit(job(live.stream(Flink.environment(2, Map.of()), 2)));
    Flink.awaitCollected(name, 1);
    live.add(0, event("P", 7, 2), Script.Step.END).add(1, Script.Step.END);
    Flink.await(job);
    assertEquals(List.of(match(1, 1)), Flink.collected(name));
  }

  @Test
  void anIdleMatcherDoesNotHoldOtherStreamsBack() throws Exception {
    StreamExecutionEnvironment env = Flink.environment(1, Map.of());
    Script other = new Script().add(0, 5000L);
    Cep.patterns(UNPAID)
        .detectJson(live.add(0, 1000L, Script.Step.IDLE).stream(env, 1))
        .matches()
        .union(other.stream(env, 1))
        .process(new Watermarks())
        .filter(new Flink.Collect(name));
    JobID job = Flink.submit(env.getStreamGraph().getJobGraph());
    Flink.waitUntil(
        () -> {
          other.add(0, "what is the watermark?");
          return Flink.collected(name).contains("5000");
        });
    List.of(live, other).forEach(script -> script.add(0, Script.Step.END));
    Flink.await(job);
  }

  /** Gives the watermark for each element. */
  private static final class Watermarks extends ProcessFunction<String, String> {
    private static final long serialVersionUID = 1L;

    @Override
    public void processElement(String element, Context context, Collector<String> out) {
      out.collect(String.valueOf(context.timerService().currentWatermark()));
    }
  }
}
