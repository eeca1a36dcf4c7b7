package cep.flink;

import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.connector.source.ReaderOutput;
import org.apache.flink.api.connector.source.SourceEvent;
import org.apache.flink.api.connector.source.SourceOutput;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.SourceSplit;
import org.apache.flink.core.io.InputStatus;

/**
 * A subtask of an {@link AlignedSource}. It never tells Flink that it is idle: without an active
 * split it passes on its group's watermark, and so can hold that back again for a new split.
 */
final class AlignedReader<T, S extends SourceSplit> implements SourceReader<byte[], S> {
  /** The wait before the next report. It is short after a change, and doubles without one. */
  private static final long SHORTEST_WAIT_MILLIS = 5;

  private static final long LONGEST_WAIT_MILLIS = 100;

  /** A split reports after this part of its budget, so that the slowest need not pause. */
  private static final int REPORTS_PER_BUDGET = 4;

  private final SourceReader<T, S> reader;
  private final SourceReaderContext context;
  private final AlignedSource.Reading<T> reading;
  private final long delayMillis;
  private final Timestamps timestamps;
  private final Splits splits = new Splits();
  private final List<String> added = new ArrayList<>();

  private ReaderOutput<byte[]> output;
  private Progress finished = Progress.EMPTY;
  private long emitted = Long.MIN_VALUE;
  private int pausedSplits;
  private boolean hasEnded;

  /** Null before the first answer, until when nothing is read. */
  private Alignment.Answer answer;

  private boolean isAnswerNew;
  private boolean awaitsAnswer;

  /** Whether there is something to report at once. */
  private boolean hasNews = true;

  /** Completes with the awaited answer, or else when the next report is due. */
  private CompletableFuture<Void> alarm = new CompletableFuture<>();

  private long waitMillis = LONGEST_WAIT_MILLIS;

  /** The time spent with nothing to read. Idleness goes by it, so backpressure does not count. */
  private long starvedNanos;

  /** When the last poll found nothing, or null if it found something. */
  private Long starvedSince;

  AlignedReader(
      SourceReader<T, S> reader,
      SourceReaderContext context,
      AlignedSource.Reading<T> reading,
      Duration maxDelay) {
    this.reader = reader;
    this.context = context;
    this.reading = reading;
    delayMillis = maxDelay.toMillis();
    timestamps = new Timestamps(reading.settings());
  }

  @Override
  public InputStatus pollNext(ReaderOutput<byte[]> output) throws Exception {
    this.output = output;
    if (starvedSince != null) {
      long most = TimeUnit.MILLISECONDS.toNanos(2 * LONGEST_WAIT_MILLIS);
      starvedNanos += Math.min(System.nanoTime() - starvedSince, most);
      starvedSince = null;
    }
    if (isAnswerNew) {
      obeyAnswer();
    }
    if (!awaitsAnswer && (hasNews || alarm.isDone())) {
      if (hasEnded && !hasNews) {
        return InputStatus.END_OF_INPUT;
      }
      report();
    }
    if (!mayRead()) {
      return InputStatus.NOTHING_AVAILABLE;
    }
    InputStatus status = reader.pollNext(splits);
    if (status == InputStatus.END_OF_INPUT) {
      hasEnded = true;
      hasNews = true;
      return InputStatus.MORE_AVAILABLE;
    } else if (status == InputStatus.NOTHING_AVAILABLE) {
      starvedSince = System.nanoTime();
    }
    return status;
  }

  private boolean mayRead() {
    return answer != null && !hasEnded && (pausedSplits == 0 || pausedSplits < splits.open.size());
  }

  @Override
  public CompletableFuture<Void> isAvailable() {
    if (isAnswerNew || (hasNews && !awaitsAnswer)) {
      return CompletableFuture.completedFuture(null);
    }
    return mayRead()
        ? CompletableFuture.anyOf(alarm, reader.isAvailable()).thenAccept(either -> {})
        : alarm;
  }

  private Progress progress() {
    return splits.open.values().stream().map(Split::progress).reduce(finished, Progress::and);
  }

  private void report() {
    splits.open.values().forEach(split -> split.lead.endBlock());
    Progress progress = progress();
    context.sendSourceEventToCoordinator(new Alignment.Report(progress, List.copyOf(added)));
    added.clear();
    hasNews = false;
    awaitsAnswer = true;
    // Flink may still be waiting for the old one.
    alarm.complete(null);
    alarm = new CompletableFuture<>();
  }

  @Override
  public void handleSourceEvents(SourceEvent event) {
    if (event instanceof Alignment.Answer given) {
      answer = given;
      isAnswerNew = true;
      alarm.complete(null);
    } else {
      reader.handleSourceEvents(event);
    }
  }

  private void obeyAnswer() {
    isAnswerNew = false;
    awaitsAnswer = false;
    if (answer.isCutOff()) {
      splits.open.values().forEach(split -> split.heardAt = starvedNanos);
    }
    long slowest = progress().slowest();
    long watermark =
        slowest == Progress.NONE ? answer.watermark() : Math.min(slowest, answer.limit());
    if (watermark > emitted) {
      emitted = watermark;
      output.emitWatermark(new Watermark(watermark));
    }
    boolean hasMoved = false;
    for (Split split : splits.open.values()) {
      hasMoved |= split.lead.release(answer.watermark());
      split.check();
    }
    waitMillis = Math.min(hasMoved ? SHORTEST_WAIT_MILLIS : 2 * waitMillis, LONGEST_WAIT_MILLIS);
    if (!hasEnded) {
      long wait = pausedSplits > 0 ? waitMillis : LONGEST_WAIT_MILLIS;
      alarm = new CompletableFuture<Void>().completeOnTimeout(null, wait, TimeUnit.MILLISECONDS);
    }
  }

  @Override
  public void addSplits(List<S> given) {
    for (S split : given) {
      splits.open.putIfAbsent(split.splitId(), new Split(split.splitId()));
      added.add(split.splitId());
    }
    reader.addSplits(given);
    hasNews = true;
    if (!awaitsAnswer) {
      alarm.complete(null);
    }
  }

  @Override
  public void start() {
    reader.start();
  }

  @Override
  public void notifyNoMoreSplits() {
    reader.notifyNoMoreSplits();
  }

  @Override
  public List<S> snapshotState(long checkpoint) {
    return reader.snapshotState(checkpoint);
  }

  @Override
  public void notifyCheckpointComplete(long checkpoint) throws Exception {
    reader.notifyCheckpointComplete(checkpoint);
  }

  @Override
  public void notifyCheckpointAborted(long checkpoint) throws Exception {
    reader.notifyCheckpointAborted(checkpoint);
  }

  @Override
  public void close() throws Exception {
    reader.close();
  }

  /** Takes elements from the reader within, which has no say in watermarks. */
  private abstract class Intake implements SourceOutput<T> {
    @Override
    public void collect(T element) {
      collect(element, Long.MIN_VALUE);
    }

    @Override
    public void emitWatermark(Watermark watermark) {}

    @Override
    public void markIdle() {}

    @Override
    public void markActive() {}
  }

  private final class Splits extends Intake implements ReaderOutput<T> {
    final Map<String, Split> open = new HashMap<>();

    @Override
    public void collect(T element, long timestamp) {
      throw new IllegalStateException("an aligned source must name the split of each record");
    }

    @Override
    public SourceOutput<T> createOutputForSplit(String id) {
      return open.get(id);
    }

    @Override
    public void releaseOutputForSplit(String id) {
      Split split = open.remove(id);
      pausedSplits -= split.isPaused ? 1 : 0;
      // It keeps its part of the budget, as its last events may still be waiting.
      finished = finished.and(new Progress(Progress.NONE, split.lead.watermark(), 1));
      hasNews = true;
      output.releaseOutputForSplit(id);
    }
  }

  private final class Split extends Intake {
    final String id;
    final SplitLead lead = new SplitLead(delayMillis);
    boolean isPaused;

    /** The reader's {@link #starvedNanos} from which its silence counts. */
    long heardAt = starvedNanos;

    Split(String id) {
      this.id = id;
    }

    @Override
    public void collect(T element, long given) {
      byte[] record = reading.unwrapper().bytes(element);
      if (record != null) {
        long timestamp = timestamps.extractTimestamp(record, given);
        output.collect(record, timestamp);
        lead.add(timestamp, record.length);
        heardAt = starvedNanos;
        check();
      }
    }

    /** Pauses or resumes it by its budget. */
    void check() {
      hasNews |= lead.openBytes() > answer.budget() / REPORTS_PER_BUDGET;
      if (isPaused != lead.bytesAhead() > answer.budget()) {
        isPaused = !isPaused;
        pausedSplits += isPaused ? 1 : -1;
        hasNews |= isPaused;
        heardAt = starvedNanos;
        if (reading.pausesSplits()) {
          List<String> none = List.of();
          reader.pauseOrResumeSplits(isPaused ? List.of(id) : none, isPaused ? none : List.of(id));
        }
      }
    }

    Progress progress() {
      Duration idleAfter = reading.idleAfter();
      boolean isIdle =
          idleAfter != null
              && !isPaused
              && Duration.ofNanos(starvedNanos - heardAt).compareTo(idleAfter) >= 0;
      return new Progress(isIdle ? Progress.NONE : lead.watermark(), lead.watermark(), 1);
    }
  }
}
