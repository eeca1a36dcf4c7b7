package cep.flink;

import java.io.Serializable;

/**
 * How far some splits or inputs have been read.
 *
 * @param slowest the least watermark of those that are neither idle nor finished, or {@link #NONE}
 * @param furthest the greatest watermark of them all
 */
record Progress(long slowest, long furthest, int splits) implements Serializable {
  static final long NONE = Long.MAX_VALUE;
  static final Progress EMPTY = new Progress(NONE, Long.MIN_VALUE, 0);

  /** Of a split that may still give any time. */
  static final Progress UNKNOWN = new Progress(Long.MIN_VALUE, Long.MIN_VALUE, 1);

  Progress and(Progress other) {
    return new Progress(
        Math.min(slowest, other.slowest),
        Math.max(furthest, other.furthest),
        splits + other.splits);
  }

  /** With all splits idle it is the greatest, so that it does not depend on which was last. */
  long watermark() {
    return slowest == NONE ? furthest : slowest;
  }
}
