package cep.flink;

import java.util.HashSet;
import java.util.Set;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.metrics.Counter;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.util.OutputTag;

/**
 * Gathers records into batches, and emits each batch as a chunk of decoded events for each key
 * group. It has no state, as it empties itself before every checkpoint.
 */
final class RouteOperator<T> extends AbstractStreamOperator<byte[]>
    implements OneInputStreamOperator<T, byte[]> {
  private static final long serialVersionUID = 1L;

  static final OutputTag<String> UNREADABLE = new OutputTag<>("cep-unreadable", Types.STRING);

  /** Small enough for Flink's network buffers, so the input goes on while a batch is matched. */
  private static final int BATCH_BYTES = 1 << 17;

  private static final long BATCH_MILLIS = 25;

  private final Settings settings;
  private final Encoder<T> encoder;

  private transient Native router;
  private transient Frames batch;
  private transient boolean isTimerSet;

  /** The watermark that follows the batch, or null. Holding it back keeps batches large. */
  private transient Watermark held;

  private transient Set<String> warned;
  private transient Counter unreadable;

  RouteOperator(Settings settings, Encoder<T> encoder) {
    this.settings = settings;
    this.encoder = encoder;
  }

  @Override
  public void open() throws Exception {
    super.open();
    Library.load();
    router = new Native(Native.openRouter(settings.bytes()));
    batch = new Frames();
    warned = new HashSet<>();
    unreadable = getMetricGroup().counter("unreadableRecords");
  }

  @Override
  public void processElement(StreamRecord<T> element) {
    // Long.MIN_VALUE if it has none.
    long timestamp = element.getTimestamp();
    if (held != null && timestamp <= held.getTimestamp()) {
      // A late record must not overtake its watermark.
      flush();
    }
    batch.begin(timestamp);
    encoder.encode(element.getValue(), batch);
    batch.end();
    if (batch.size() >= BATCH_BYTES) {
      flush();
    } else if (!isTimerSet) {
      isTimerSet = true;
      long due = getProcessingTimeService().getCurrentProcessingTime() + BATCH_MILLIS;
      getProcessingTimeService().registerTimer(due, this::onTimer);
    }
  }

  private void onTimer(long time) {
    isTimerSet = false;
    flush();
  }

  @Override
  public void processWatermark(Watermark watermark) {
    held = watermark;
    if (batch.size() == 0 || watermark.getTimestamp() == Long.MAX_VALUE) {
      flush();
    }
  }

  @Override
  public void processWatermarkStatus(WatermarkStatus status) throws Exception {
    flush();
    super.processWatermarkStatus(status);
  }

  @Override
  public void prepareSnapshotPreBarrier(long checkpoint) {
    flush();
    warn();
  }

  @Override
  public void finish() {
    flush();
    warn();
  }

  private void flush() {
    if (batch.size() > 0) {
      router.run(handle -> Native.route(handle, batch.take(), this::emit));
    }
    if (held != null) {
      output.emitWatermark(held);
      held = null;
    }
  }

  private void emit(byte kind, long number, byte[] body) {
    if (kind == Frames.RESULT) {
      output.collect(new StreamRecord<>(body));
    } else {
      unreadable.inc();
      output.collect(UNREADABLE, new StreamRecord<>(Frames.text(body)));
    }
  }

  private void warn() {
    Frames.Receiver log =
        (kind, number, text) -> {
          if (warned.add(Frames.text(text))) {
            LOG.warn("{}: {}", getOperatorName(), Frames.text(text));
          }
        };
    router.run(handle -> Native.warnings(handle, log));
  }

  @Override
  public void close() throws Exception {
    if (router != null) {
      router.close();
    }
    super.close();
  }
}
