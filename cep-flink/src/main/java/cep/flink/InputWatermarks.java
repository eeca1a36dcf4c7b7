package cep.flink;

import java.util.Arrays;

/**
 * Combines the watermarks of a router's inputs, of which a finished one counts as idle.
 *
 * <p>Flink counts it as active at the end of time. So once the other inputs are idle, it sends the
 * final watermark although they go on, and never another (FLINK-38477).
 */
final class InputWatermarks {
  /** For each input, the last one before the final one. */
  private final long[] watermarks;

  private final boolean[] isIdle;
  private final boolean[] isFinished;

  InputWatermarks(int inputs) {
    watermarks = new long[inputs];
    Arrays.fill(watermarks, Long.MIN_VALUE);
    isIdle = new boolean[inputs];
    isFinished = new boolean[inputs];
  }

  void advance(int input, long watermark) {
    if (watermark == Long.MAX_VALUE) {
      isFinished[input] = true;
    } else {
      watermarks[input] = watermark;
    }
  }

  void setIdle(int input, boolean isNowIdle) {
    isIdle[input] = isNowIdle;
  }

  boolean isFinished(int input) {
    return isFinished[input];
  }

  Progress progress() {
    Progress all = Progress.EMPTY;
    for (int input = 0; input < watermarks.length; input++) {
      long slowest = isIdle[input] || isFinished[input] ? Progress.NONE : watermarks[input];
      all = all.and(new Progress(slowest, watermarks[input], 1));
    }
    return all;
  }
}
