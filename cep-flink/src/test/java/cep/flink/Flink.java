package cep.flink;

import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.functions.FilterFunction;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.runtime.jobgraph.SavepointRestoreSettings;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The MiniCluster that all tests share. Its tasks run in this JVM, and report through statics. */
final class Flink {
  static final long PATIENCE_SECONDS = 600;
  static final MiniCluster CLUSTER = start();

  private static final Map<String, Queue<String>> COLLECTED = new ConcurrentHashMap<>();

  private Flink() {}

  private static MiniCluster start() {
    Configuration configuration =
        Configuration.fromMap(
            Map.of(
                "rest.bind-address", "127.0.0.1",
                "rest.bind-port", "0",
                "jobmanager.bind-host", "127.0.0.1",
                "taskmanager.bind-host", "127.0.0.1",
                // Small buffers let one job have a thousand tasks.
                "taskmanager.memory.segment-size", "4kb",
                "taskmanager.memory.network.min", "128mb",
                "taskmanager.memory.network.max", "128mb"));
    MiniCluster cluster =
        new MiniCluster(
            new MiniClusterConfiguration.Builder()
                .setConfiguration(configuration)
                .setNumSlotsPerTaskManager(3)
                .build());
    try {
      cluster.start();
    } catch (Exception error) {
      throw new IllegalStateException(error);
    }
    return cluster;
  }

  static StreamExecutionEnvironment environment(int parallelism, Map<String, String> settings) {
    return new StreamExecutionEnvironment(Configuration.fromMap(settings))
        .setParallelism(parallelism);
  }

  static JobID submit(JobGraph job) throws Exception {
    return CLUSTER.submitJob(job).get().getJobID();
  }

  static void await(JobID job) throws Exception {
    CLUSTER
        .requestJobResult(job)
        .get(PATIENCE_SECONDS, TimeUnit.SECONDS)
        .toJobExecutionResult(Flink.class.getClassLoader());
  }

  static void run(StreamExecutionEnvironment env) throws Exception {
    await(submit(env.getStreamGraph().getJobGraph()));
  }

  /** Takes what {@link Collect} has gathered under a name, sorted. */
  static List<String> collected(String name) {
    Queue<String> lines = COLLECTED.remove(name);
    return lines == null ? List.of() : lines.stream().sorted().toList();
  }

  /** Waits until {@link Collect} has gathered this many lines under a name. */
  static void awaitCollected(String name, int count) throws Exception {
    waitUntil(() -> COLLECTED.containsKey(name) && COLLECTED.get(name).size() >= count);
  }

  static void waitUntil(Callable<Boolean> condition) throws Exception {
    long deadline = System.nanoTime() + TimeUnit.SECONDS.toNanos(PATIENCE_SECONDS);
    while (!condition.call()) {
      assertTrue(System.nanoTime() - deadline < 0, "the job is stuck");
      Thread.sleep(20);
    }
  }

  /** The state of each of a job's tasks, such as RUNNING. */
  static List<String> taskStates(JobID job) {
    List<String> states = new ArrayList<>();
    for (var task : CLUSTER.getExecutionGraph(job).join().getAllExecutionVertices()) {
      states.add(task.getExecutionState().name());
    }
    return states;
  }

  static void awaitRunning(JobID job) throws Exception {
    waitUntil(() -> Set.copyOf(taskStates(job)).equals(Set.of("RUNNING")));
  }

  /** Stops a job, and gives the path of its savepoint. */
  static String stop(JobID job, Path directory) throws Exception {
    String target = directory.toUri().toString();
    return CLUSTER.stopWithSavepoint(job, target, false, SavepointFormatType.CANONICAL).get();
  }

  static JobID resume(JobGraph job, String savepoint) throws Exception {
    job.setSavepointRestoreSettings(SavepointRestoreSettings.forPath(savepoint, false));
    return submit(job);
  }

  /** Fails its task at the first line that has `text`, and collects that line under the name. */
  record FailOnce(String name, String text) implements FilterFunction<String> {
    @Override
    public boolean filter(String line) {
      if (line.contains(text) && !COLLECTED.containsKey(name)) {
        new Collect(name).filter(line);
        throw new IllegalStateException("a planned failure");
      }
      return false;
    }
  }

  /** Stands in for a sink, whose interface differs between Flink's versions. */
  record Collect(String name) implements FilterFunction<String> {
    @Override
    public boolean filter(String line) {
      COLLECTED.computeIfAbsent(name, key -> new ConcurrentLinkedQueue<>()).add(line);
      return false;
    }
  }
}
