package cep.flink;

import java.io.Serializable;
import java.time.Duration;
import java.util.UUID;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.connector.source.Boundedness;
import org.apache.flink.api.connector.source.Source;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.SourceSplit;
import org.apache.flink.api.connector.source.SplitEnumerator;
import org.apache.flink.api.connector.source.SplitEnumeratorContext;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.streaming.api.datastream.DataStreamSource;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * Gives a source timestamps and watermarks, and pauses each split (a file or a partition) that runs
 * ahead of the slowest. The saved state is that of the source within, unchanged.
 *
 * <p>Flink's own alignment limits the lead in event time, and only from its first update on. No
 * such limit suits both a dense and a sparse stream: it bounds no memory in one, and throttles the
 * other. So here a split is paused by the bytes that it has ahead of the slowest split's watermark.
 *
 * <p>Each {@link AlignedReader} reports to its {@link AlignedEnumerator}, and the enumerators of a
 * job's sources pool the reports in an {@link Alignment}.
 */
final class AlignedSource<T, S extends SourceSplit, C> implements Source<byte[], S, C> {
  private static final long serialVersionUID = 1L;

  /**
   * What the sources that are aligned with each other share.
   *
   * @param budget the bytes that all their splits together may have ahead of the watermark
   */
  record Group(UUID id, int sources, long budget, Duration maxDelay) implements Serializable {
    /**
     * A waiting event takes several times the bytes of a short record, and a split is paused only
     * some records after its budget is spent.
     */
    private static final int SHARES_OF_MAX_STATE = 8;

    Group(int sources, Settings settings, Duration maxDelay) {
      this(
          UUID.randomUUID(),
          sources,
          Native.maxState(settings.bytes()) / SHARES_OF_MAX_STATE,
          maxDelay);
    }
  }

  /** Gives the bytes of a source's element, or null if it is no record. */
  interface Unwrapper<T> extends Serializable {
    byte[] bytes(T element);
  }

  /**
   * How a source's elements are read.
   *
   * @param idleAfter the silence after which a split holds no watermark back, or null for never
   * @param pausesSplits whether its readers can pause single splits; if not, each has only one
   */
  record Reading<T>(
      Unwrapper<T> unwrapper, Settings settings, Duration idleAfter, boolean pausesSplits)
      implements Serializable {}

  private final Source<T, S, C> source;
  private final Reading<T> reading;
  private final Group group;
  private final int member;

  /** `member` is the source's number in its group. */
  AlignedSource(Source<T, S, C> source, Reading<T> reading, Group group, int member) {
    this.source = source;
    this.reading = reading;
    this.group = group;
    this.member = member;
  }

  DataStreamSource<byte[]> addTo(StreamExecutionEnvironment env, String name) {
    var type = PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO;
    return env.fromSource(this, WatermarkStrategy.noWatermarks(), name, type);
  }

  @Override
  public Boundedness getBoundedness() {
    return source.getBoundedness();
  }

  @Override
  public SourceReader<byte[], S> createReader(SourceReaderContext context) throws Exception {
    return new AlignedReader<>(source.createReader(context), context, reading, group.maxDelay());
  }

  @Override
  public SplitEnumerator<S, C> createEnumerator(SplitEnumeratorContext<S> context)
      throws Exception {
    return new AlignedEnumerator<>(
        context, group, member, getBoundedness(), source::createEnumerator);
  }

  @Override
  public SplitEnumerator<S, C> restoreEnumerator(SplitEnumeratorContext<S> context, C saved)
      throws Exception {
    return new AlignedEnumerator<>(
        context,
        group,
        member,
        getBoundedness(),
        watched -> source.restoreEnumerator(watched, saved));
  }

  @Override
  public SimpleVersionedSerializer<S> getSplitSerializer() {
    return source.getSplitSerializer();
  }

  @Override
  public SimpleVersionedSerializer<C> getEnumeratorCheckpointSerializer() {
    return source.getEnumeratorCheckpointSerializer();
  }
}
