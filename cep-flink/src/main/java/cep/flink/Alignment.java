package cep.flink;

import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import org.apache.flink.api.connector.source.SourceEvent;

/**
 * The progress of a group of sources. Their enumerators all run in the JobManager's process, each
 * on its own thread, and find this by the group's id. Nothing here is saved: readers report anew.
 */
final class Alignment {
  /** From a reader, with the ids of the splits that it has got since its last report. */
  record Report(Progress progress, List<String> added) implements SourceEvent {}

  /**
   * The answer to a report. Nothing else is sent to a reader, and it does not end while one is due,
   * as Flink restarts a job whose event finds its task gone.
   *
   * @param watermark that of the whole group
   * @param limit the watermark that no reader may pass, as a split that is yet to be found or read
   *     could be behind it
   * @param budget the bytes that each split may have ahead of the group's watermark
   * @param isCutOff whether the source's servers do not answer, so that silence means nothing
   */
  record Answer(long watermark, long limit, long budget, boolean isCutOff) implements SourceEvent {}

  /** A greater lead would only make checkpoints larger. */
  private static final long MAX_SPLIT_BUDGET = 32 << 20;

  /**
   * How long readers that have not reported are waited for, after the last one has started. A
   * source that had finished before a restore never reports. Flink holds the watermark back for the
   * others, so not waiting risks memory only.
   */
  private static final Duration PATIENCE = Duration.ofSeconds(10);

  private static final Map<UUID, Alignment> GROUPS = new HashMap<>();

  private final AlignedSource.Group group;

  /** For each source and subtask, null until it has reported. */
  private final Progress[][] readers;

  private int enumerators;
  private long lastStartNanos = System.nanoTime();

  private Alignment(AlignedSource.Group group) {
    this.group = group;
    readers = new Progress[group.sources()][1];
  }

  static Alignment join(AlignedSource.Group group, int source, int parallelism) {
    synchronized (GROUPS) {
      Alignment alignment = GROUPS.computeIfAbsent(group.id(), id -> new Alignment(group));
      alignment.enumerators++;
      synchronized (alignment) {
        alignment.readers[source] = new Progress[parallelism];
      }
      return alignment;
    }
  }

  void leave() {
    synchronized (GROUPS) {
      if (--enumerators == 0) {
        GROUPS.remove(group.id());
      }
    }
  }

  /** Forgets what a reader has reported, as it starts or has failed. */
  synchronized void reset(int source, int subtask) {
    readers[source][subtask] = null;
    lastStartNanos = System.nanoTime();
  }

  synchronized void set(int source, int subtask, Progress progress) {
    readers[source][subtask] = progress;
  }

  synchronized Progress progress() {
    boolean waits = System.nanoTime() - lastStartNanos < PATIENCE.toNanos();
    Progress silent = waits ? Progress.UNKNOWN : Progress.EMPTY;
    return Arrays.stream(readers)
        .flatMap(Arrays::stream)
        .map(progress -> Objects.requireNonNullElse(progress, silent))
        .reduce(Progress.EMPTY, Progress::and);
  }

  Answer answer(long limit, boolean isCutOff) {
    Progress all = progress();
    long budget = Math.min(group.budget() / Math.max(1, all.splits()), MAX_SPLIT_BUDGET);
    return new Answer(Math.min(all.watermark(), limit), limit, budget, isCutOff);
  }
}
