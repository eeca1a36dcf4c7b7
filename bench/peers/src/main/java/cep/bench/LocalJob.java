package cep.bench;

import com.sun.management.OperatingSystemMXBean;
import java.lang.management.ManagementFactory;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.api.connector.sink2.WriterInitContext;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * A Flink job from a benchmark stream to a count, with heap state, object reuse and no checkpoints.
 * The clock runs from the first row read until the last is matched.
 */
final class LocalJob {
  private static final int KEYED_PARALLELISM = 2;
  private static final int KEYED_WATERMARK_EVERY = 1000;
  private static final Map<String, String> SETTINGS =
      Map.of(
          "pipeline.object-reuse", "true",
          "pipeline.generic-types", "false",
          "state.backend.type", "hashmap",
          "rest.bind-address", "127.0.0.1",
          "jobmanager.bind-host", "127.0.0.1",
          "taskmanager.bind-host", "127.0.0.1");

  // The MiniCluster runs its tasks in this JVM, so they can report through statics.
  private static final AtomicLong FINISHED = new AtomicLong();
  private static final AtomicLong CPU_AT_END = new AtomicLong();
  private static final AtomicLong MATCHES = new AtomicLong();
  private static volatile long started;
  private static volatile long cpuAtStart;
  private static volatile long rows;

  /** One for all runs: a new one loads classes anew, and compiling them would slow the next run. */
  private static MiniCluster cluster;

  private final Configuration settings = Configuration.fromMap(SETTINGS);
  private final StreamExecutionEnvironment env;
  private final DataStream<Event> events;

  /** A job whose source stops reading after `seconds`. */
  @SuppressWarnings("deprecation") // addSource: see FileSource
  LocalJob(Task task, boolean keyed, double seconds, Map<String, String> moreSettings) {
    moreSettings.forEach(settings::setString);
    env =
        StreamExecutionEnvironment.createLocalEnvironment(keyed ? KEYED_PARALLELISM : 1, settings);
    // With no key, source and matcher share a thread, and a watermark for each event lets the
    // source stop on time however slow the matcher is.
    events = env.addSource(new FileSource(task, seconds, keyed ? KEYED_WATERMARK_EVERY : 1));
  }

  DataStream<Event> events() {
    return events;
  }

  <T> void count(DataStream<T> matches) {
    matches.sinkTo(new Counter<>());
  }

  Peer.Run run() throws Exception {
    if (cluster == null) {
      cluster =
          new MiniCluster(
              new MiniClusterConfiguration.Builder()
                  .setConfiguration(settings)
                  .setNumSlotsPerTaskManager(KEYED_PARALLELISM)
                  .withRandomPorts()
                  .build());
      cluster.start();
    }
    MATCHES.set(0);
    FINISHED.set(Long.MIN_VALUE);
    cluster.executeJobBlocking(env.getStreamGraph().getJobGraph());
    return new Peer.Run(rows, MATCHES.get(), (FINISHED.get() - started) / 1e9);
  }

  /** Without this the JVM never ends. */
  static void stopCluster() throws Exception {
    if (cluster != null) {
      cluster.close();
    }
  }

  /** The whole JVM's, during the run. */
  double cpuSeconds() {
    return (CPU_AT_END.get() - cpuAtStart) / 1e9;
  }

  private static long cpuNanos() {
    return ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getProcessCpuTime();
  }

  /** The older source interface is the plain way to place watermarks and to stop at a deadline. */
  @SuppressWarnings("deprecation")
  private record FileSource(Task task, double seconds, int watermarkEvery)
      implements org.apache.flink.streaming.api.functions.source.legacy.SourceFunction<Event> {
    @Override
    public void run(SourceContext<Event> out) throws Exception {
      cpuAtStart = cpuNanos();
      started = System.nanoTime();
      try (EventReader reader = new EventReader(task, seconds)) {
        long now = 0;
        long sent = 0;
        for (Event event = reader.next(); event != null; event = reader.next()) {
          now = event.ts;
          synchronized (out.getCheckpointLock()) {
            out.collectWithTimestamp(event, now);
          }
          if (++sent % watermarkEvery == 0) {
            advance(out, now - 1);
          }
        }
        advance(out, now);
        rows = reader.rows();
      }
    }

    private static void advance(SourceContext<Event> out, long time) {
      synchronized (out.getCheckpointLock()) {
        out.emitWatermark(new org.apache.flink.streaming.api.watermark.Watermark(time));
      }
    }

    @Override
    public void cancel() {
      // The reader stops by itself at its deadline.
    }
  }

  private record Counter<T>() implements Sink<T> {
    @Override
    public SinkWriter<T> createWriter(WriterInitContext context) {
      return new SinkWriter<>() {
        private long matches;
        private long lastWork = Long.MIN_VALUE;

        @Override
        public void write(T match, Context context) {
          matches++;
          lastWork = System.nanoTime();
        }

        @Override
        public void writeWatermark(Watermark watermark) {
          // The final watermark only clears state, which would weigh on a short prefix.
          if (watermark.getTimestamp() != Long.MAX_VALUE) {
            lastWork = System.nanoTime();
          }
        }

        @Override
        public void flush(boolean endOfInput) {
          MATCHES.addAndGet(matches);
          matches = 0;
          FINISHED.accumulateAndGet(lastWork, Math::max);
          CPU_AT_END.accumulateAndGet(cpuNanos(), Math::max);
        }

        @Override
        public void close() {}
      };
    }
  }
}
