package cep.flink;

import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.BiConsumer;
import org.apache.flink.api.connector.source.Boundedness;
import org.apache.flink.api.connector.source.ReaderInfo;
import org.apache.flink.api.connector.source.SourceEvent;
import org.apache.flink.api.connector.source.SourceSplit;
import org.apache.flink.api.connector.source.SplitEnumerator;
import org.apache.flink.api.connector.source.SplitEnumeratorContext;
import org.apache.flink.api.connector.source.SplitsAssignment;
import org.apache.flink.metrics.groups.SplitEnumeratorMetricGroup;
import org.apache.flink.util.function.FunctionWithException;

/**
 * Answers the reports of an {@link AlignedSource}'s readers, and holds the watermark back for
 * splits that no reader has yet.
 *
 * <p>A watermark is let through only after a search for new splits that began when some split had
 * reached it. A partition that got a record before then exists by then, so the search finds it, and
 * it holds the watermark back from there on.
 */
final class AlignedEnumerator<S extends SourceSplit, C> implements SplitEnumerator<S, C> {
  /**
   * If searches are further apart, only the first is waited for, or matches would come too late.
   */
  private static final long LONGEST_AWAITED_PERIOD_MILLIS = 1000;

  /** A search that takes longer shows an outage. */
  private static final Duration LONGEST_SEARCH = Duration.ofSeconds(2);

  private final SplitEnumeratorContext<S> context;
  private final AlignedSource.Group group;
  private final int member;
  private final Boundedness boundedness;
  private final SplitEnumerator<S, C> enumerator;

  /** The subtask of each assigned split that no report has named yet. */
  private final Map<String, Integer> unreported = new HashMap<>();

  private Alignment alignment;

  /** The source's single calls that are under way, each of which may end in new splits. */
  private int openCalls;

  /** Whether a bounded source has done its search, so that no more splits can come. */
  private boolean hasFoundAll;

  /** The watermark that the last periodic search has cleared. */
  private long cleared = Long.MAX_VALUE;

  /** When the search that is under way on another thread began, or null. */
  private volatile Long searchStartNanos;

  AlignedEnumerator(
      SplitEnumeratorContext<S> context,
      AlignedSource.Group group,
      int member,
      Boundedness boundedness,
      FunctionWithException<SplitEnumeratorContext<S>, SplitEnumerator<S, C>, Exception> create)
      throws Exception {
    this.context = context;
    this.group = group;
    this.member = member;
    this.boundedness = boundedness;
    enumerator = create.apply(new WatchedContext());
  }

  @Override
  public void start() {
    alignment = Alignment.join(group, member, context.currentParallelism());
    enumerator.start();
  }

  @Override
  public void handleSourceEvent(int subtask, SourceEvent event) {
    if (event instanceof Alignment.Report report) {
      report.added().forEach(unreported::remove);
      boolean lacksSplits = unreported.containsValue(subtask);
      Progress progress = report.progress();
      alignment.set(member, subtask, lacksSplits ? progress.and(Progress.UNKNOWN) : progress);
      boolean isSettled = openCalls == 0 && unreported.isEmpty();
      long limit = isSettled ? cleared : Long.MIN_VALUE;
      context.sendEventToSourceReader(subtask, alignment.answer(limit, isCutOff()));
    } else {
      enumerator.handleSourceEvent(subtask, event);
    }
  }

  private boolean isCutOff() {
    Long start = searchStartNanos;
    return start != null && System.nanoTime() - start > LONGEST_SEARCH.toNanos();
  }

  @Override
  public void addReader(int subtask) {
    alignment.reset(member, subtask);
    enumerator.addReader(subtask);
    if (hasFoundAll) {
      context.signalNoMoreSplits(subtask);
    }
  }

  @Override
  public void addSplitsBack(List<S> splits, int subtask) {
    alignment.reset(member, subtask);
    unreported.values().removeIf(owner -> owner == subtask);
    enumerator.addSplitsBack(splits, subtask);
  }

  @Override
  public void handleSplitRequest(int subtask, String host) {
    enumerator.handleSplitRequest(subtask, host);
  }

  @Override
  public C snapshotState(long checkpoint) throws Exception {
    return enumerator.snapshotState(checkpoint);
  }

  @Override
  public void notifyCheckpointComplete(long checkpoint) throws Exception {
    enumerator.notifyCheckpointComplete(checkpoint);
  }

  @Override
  public void notifyCheckpointAborted(long checkpoint) throws Exception {
    enumerator.notifyCheckpointAborted(checkpoint);
  }

  @Override
  public void close() throws IOException {
    if (alignment != null) {
      alignment.leave();
      alignment = null;
    }
    enumerator.close();
  }

  /** What a search has found, and the watermark that had been reached before it. */
  private record Search<T>(long watermark, T found) {}

  /** The context of the source within. It shows when that looks for splits and assigns them. */
  private final class WatchedContext implements SplitEnumeratorContext<S> {
    @Override
    public void assignSplits(SplitsAssignment<S> assignment) {
      assignment
          .assignment()
          .forEach(
              (subtask, splits) -> splits.forEach(it -> unreported.put(it.splitId(), subtask)));
      context.assignSplits(assignment);
    }

    @Override
    public <T> void callAsync(Callable<T> call, BiConsumer<T, Throwable> handler) {
      openCalls++;
      context.callAsync(
          call,
          (result, error) -> {
            handler.accept(result, error);
            openCalls--;
            // Kafka's enumerator says this only if it finds new splits, so never after a restore.
            hasFoundAll = openCalls == 0 && boundedness == Boundedness.BOUNDED;
            if (hasFoundAll) {
              context.registeredReaders().keySet().forEach(context::signalNoMoreSplits);
            }
          });
    }

    @Override
    public <T> void callAsync(
        Callable<T> search, BiConsumer<T, Throwable> handler, long delay, long period) {
      cleared = Long.MIN_VALUE;
      Alignment joined = alignment;
      Callable<Search<T>> timed =
          () -> {
            boolean isAwaited = period <= LONGEST_AWAITED_PERIOD_MILLIS;
            long reached = isAwaited ? joined.progress().furthest() : Long.MAX_VALUE;
            searchStartNanos = System.nanoTime();
            try {
              return new Search<>(reached, search.call());
            } finally {
              searchStartNanos = null;
            }
          };
      context.callAsync(
          timed,
          (result, error) -> {
            if (error != null) {
              handler.accept(null, error);
            } else if (openCalls == 0) {
              // Kafka's enumerator would take the partitions that it is still setting up for new
              // ones, and assign them twice.
              handler.accept(result.found(), null);
              cleared = result.watermark();
            }
          },
          delay,
          period);
    }

    @Override
    public SplitEnumeratorMetricGroup metricGroup() {
      return context.metricGroup();
    }

    @Override
    public void sendEventToSourceReader(int subtask, SourceEvent event) {
      context.sendEventToSourceReader(subtask, event);
    }

    @Override
    public int currentParallelism() {
      return context.currentParallelism();
    }

    @Override
    public Map<Integer, ReaderInfo> registeredReaders() {
      return context.registeredReaders();
    }

    @Override
    public void signalNoMoreSplits(int subtask) {
      context.signalNoMoreSplits(subtask);
    }

    @Override
    public void runInCoordinatorThread(Runnable work) {
      context.runInCoordinatorThread(work);
    }
  }
}
