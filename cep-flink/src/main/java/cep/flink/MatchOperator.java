package cep.flink;

import java.nio.ByteBuffer;
import java.util.concurrent.ScheduledFuture;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.runtime.state.CheckpointableKeyedStateBackend;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.util.OutputTag;

/**
 * Runs a pattern over the chunks of its key groups. Its state is native, and is copied into keyed
 * values for each key group at a checkpoint, so every state backend can store and move it.
 */
final class MatchOperator extends AbstractStreamOperator<String>
    implements OneInputStreamOperator<byte[], String> {
  private static final long serialVersionUID = 1L;

  static final OutputTag<String> LATE = new OutputTag<>("cep-late", Types.STRING);

  /**
   * How long its inputs must be idle before it says so. Routers are idle just before they end too,
   * and downstream time must not pass the matches that the end decides.
   */
  private static final long IDLE_AFTER_MILLIS = 5000;

  private final Settings settings;
  private final KeyGroups groups;

  private transient Native matcher;
  private transient GroupState state;
  private transient Counter late;
  private transient boolean hasEnded;

  /** Passes idleness on, if its inputs are idle; else null. */
  private transient ScheduledFuture<?> idleTimer;

  // Flink reads gauges on other threads.
  private transient volatile long stateBytes;
  private transient volatile long retainedEvents;
  private transient volatile long waitingEvents;

  MatchOperator(Settings settings, KeyGroups groups) {
    this.settings = settings;
    this.groups = groups;
  }

  @Override
  public void initializeState(StateInitializationContext context) throws Exception {
    super.initializeState(context);
    state = new GroupState(context.getKeyedStateStore());
    Library.load();
    matcher = new Native(Native.openMatcher(settings.bytes()));
    var backend = (CheckpointableKeyedStateBackend<?>) getKeyedStateBackend();
    for (int group : backend.getKeyGroupRange()) {
      setCurrentKey(groups.key(group));
      state.read(piece -> matcher.run(handle -> Native.adopt(handle, group, piece)));
    }
    matcher.run(Native::start);
  }

  @Override
  public void open() throws Exception {
    super.open();
    MetricGroup group = getMetricGroup();
    late = group.counter("lateEvents");
    group.gauge("stateBytes", () -> stateBytes);
    group.gauge("retainedEvents", () -> retainedEvents);
    group.gauge("waitingEvents", () -> waitingEvents);
  }

  @Override
  public void processElement(StreamRecord<byte[]> chunk) {
    matcher.run(handle -> Native.push(handle, chunk.getValue(), this::emit));
  }

  @Override
  public void processWatermark(Watermark watermark) throws Exception {
    hasEnded = watermark.getTimestamp() == Long.MAX_VALUE;
    matcher.run(handle -> Native.advance(handle, watermark.getTimestamp(), this::emit));
    super.processWatermark(watermark);
  }

  @Override
  public void processWatermarkStatus(WatermarkStatus status) {
    if (idleTimer != null) {
      idleTimer.cancel(false);
      idleTimer = null;
    }
    if (status.isIdle()) {
      long due = getProcessingTimeService().getCurrentProcessingTime() + IDLE_AFTER_MILLIS;
      idleTimer = getProcessingTimeService().registerTimer(due, this::becomeIdle);
    } else {
      output.emitWatermarkStatus(status);
    }
  }

  /** A timer that has fired can no longer be cancelled. */
  private void becomeIdle(long time) {
    if (idleTimer != null) {
      output.emitWatermarkStatus(WatermarkStatus.IDLE);
    }
  }

  /** Flink calls this at the true end of the input, and not at a stop that can be resumed. */
  @Override
  public void finish() throws Exception {
    if (!hasEnded) {
      processWatermarkStatus(WatermarkStatus.ACTIVE);
      processWatermark(Watermark.MAX_WATERMARK);
    }
  }

  private void emit(byte kind, long timestamp, byte[] body) {
    if (kind == Frames.RESULT) {
      output.collect(new StreamRecord<>(Frames.text(body), timestamp));
    } else if (kind == Frames.REJECTED) {
      if (late.getCount() == 0) {
        LOG.warn("{}: events are late, and go to the side output only", getOperatorName());
      }
      late.inc();
      output.collect(LATE, new StreamRecord<>(Frames.text(body), timestamp));
    } else if (kind == Frames.SIZES) {
      ByteBuffer sizes = Frames.read(body);
      stateBytes = sizes.getLong();
      retainedEvents = sizes.getLong();
      waitingEvents = sizes.getLong();
    }
  }

  @Override
  public void snapshotState(StateSnapshotContext context) throws Exception {
    super.snapshotState(context);
    matcher.run(handle -> Native.save(handle, this::store));
  }

  private void store(byte kind, long group, byte[] piece) {
    setCurrentKey(groups.key((int) group));
    if (kind == Frames.RESULT) {
      state.start(piece);
    } else {
      state.append(piece);
    }
  }

  @Override
  public void close() throws Exception {
    if (matcher != null) {
      matcher.close();
    }
    super.close();
  }
}
