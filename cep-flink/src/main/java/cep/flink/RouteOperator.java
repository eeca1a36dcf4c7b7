package cep.flink;

import java.util.HashSet;
import java.util.Set;
import org.apache.flink.api.common.operators.ProcessingTimeService.ProcessingTimeCallback;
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
 *
 * <p>It never sends the final watermark, which Flink could pass on while other routers are merely
 * idle. A router whose inputs have finished is idle too, and the matcher ends when its input does.
 */
class RouteOperator<T> extends AbstractStreamOperator<byte[]>
    implements OneInputStreamOperator<T, byte[]> {
  private static final long serialVersionUID = 1L;

  static final OutputTag<String> UNREADABLE = new OutputTag<>("cep-unreadable", Types.STRING);

  /** Small enough for Flink's network buffers, so the input goes on while a batch is matched. */
  private static final int BATCH_BYTES = 1 << 17;

  private static final long BATCH_MILLIS = 25;

  /** How long an input may go on after its final watermark, as it does when it flushes a buffer. */
  private static final long OVERTIME_MILLIS = 10_000;

  private final Settings settings;
  private final Encoder<T> encoder;
  private final int inputs;

  private transient Native router;
  private transient Frames batch;
  private transient boolean isTimerSet;

  private transient InputWatermarks watermarks;
  private transient boolean isIdle;
  private transient boolean isInOvertime;

  /** The watermark that follows the batch. Holding it back keeps batches large. */
  private transient long held;

  private transient long emitted;

  private transient Set<String> warned;
  private transient Counter unreadable;

  RouteOperator(Settings settings, Encoder<T> encoder, int inputs) {
    this.settings = settings;
    this.encoder = encoder;
    this.inputs = inputs;
  }

  @Override
  public void open() throws Exception {
    super.open();
    Library.load();
    router = new Native(Native.openRouter(settings.bytes()));
    batch = new Frames();
    watermarks = new InputWatermarks(inputs);
    held = Long.MIN_VALUE;
    emitted = Long.MIN_VALUE;
    warned = new HashSet<>();
    unreadable = getMetricGroup().counter("unreadableRecords");
  }

  @Override
  public void processElement(StreamRecord<T> element) {
    takeElement(0, element);
  }

  @Override
  public void processWatermark(Watermark watermark) {
    takeWatermark(0, watermark);
  }

  @Override
  public void processWatermarkStatus(WatermarkStatus status) {
    takeStatus(0, status);
  }

  final void takeElement(int input, StreamRecord<T> element) {
    if (watermarks.isFinished(input) && !isInOvertime) {
      isInOvertime = true;
      after(OVERTIME_MILLIS, RouteOperator::refuseOvertime);
      passOnTime();
    }
    // Long.MIN_VALUE if it has none.
    long timestamp = element.getTimestamp();
    if (held > emitted && timestamp <= held) {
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
      after(BATCH_MILLIS, this::onTimer);
    }
  }

  private void after(long millis, ProcessingTimeCallback action) {
    long due = getProcessingTimeService().getCurrentProcessingTime() + millis;
    getProcessingTimeService().registerTimer(due, action);
  }

  private void onTimer(long time) {
    isTimerSet = false;
    flush();
  }

  /** Only a restart brings watermarks back. Time has stood still meanwhile, so nothing is lost. */
  private static void refuseOvertime(long time) {
    throw new CepException(
        "events go on after the final watermark, which Flink sends when one input of an operator"
            + " has finished and the others are idle (FLINK-38477). Give cep the union itself, with"
            + " no operator in between, or assign the watermarks after that operator");
  }

  final void takeWatermark(int input, Watermark watermark) {
    watermarks.advance(input, watermark.getTimestamp());
    passOnTime();
  }

  final void takeStatus(int input, WatermarkStatus status) {
    watermarks.setIdle(input, status.isIdle());
    passOnTime();
  }

  /** In overtime it holds time back, as the input that goes on has no watermarks. */
  private void passOnTime() {
    Progress progress = watermarks.progress();
    boolean isNowIdle = progress.slowest() == Progress.NONE && !isInOvertime;
    if (isIdle && !isNowIdle) {
      output.emitWatermarkStatus(WatermarkStatus.ACTIVE);
    }
    if (!isInOvertime) {
      held = Math.max(held, progress.watermark());
    }
    if (batch.size() == 0 || isNowIdle) {
      flush();
    }
    if (isNowIdle && !isIdle) {
      output.emitWatermarkStatus(WatermarkStatus.IDLE);
    }
    isIdle = isNowIdle;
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
    if (held > emitted) {
      output.emitWatermark(new Watermark(held));
      emitted = held;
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
