package cep.bench;

import java.util.Properties;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.metrics.Gauge;
import org.apache.flink.metrics.Metric;
import org.apache.flink.metrics.MetricConfig;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.reporter.MetricReporter;
import org.apache.flink.metrics.reporter.MetricReporterFactory;
import org.apache.flink.metrics.reporter.Scheduled;

/** A metric reporter through which the benchmark reads the operator's native memory. */
public final class StateGauges implements MetricReporterFactory, MetricReporter, Scheduled {
  private static final Set<Gauge<?>> GAUGES = ConcurrentHashMap.newKeySet();
  private static final AtomicLong PEAK = new AtomicLong();

  /** The largest sum over all subtasks since the last call. */
  static long takePeak() {
    return PEAK.getAndSet(0);
  }

  @Override
  public void report() {
    long bytes = GAUGES.stream().mapToLong(gauge -> (Long) gauge.getValue()).sum();
    PEAK.accumulateAndGet(bytes, Math::max);
  }

  @Override
  public MetricReporter createMetricReporter(Properties properties) {
    return this;
  }

  @Override
  public void notifyOfAddedMetric(Metric metric, String name, MetricGroup group) {
    if (name.equals("stateBytes")) {
      GAUGES.add((Gauge<?>) metric);
    }
  }

  @Override
  public void notifyOfRemovedMetric(Metric metric, String name, MetricGroup group) {
    GAUGES.remove(metric);
  }

  @Override
  public void open(MetricConfig config) {}

  @Override
  public void close() {}
}
