package cep.flink;

import java.util.ArrayDeque;
import java.util.Deque;

/** One split's watermark, and how many of its bytes are ahead of its group's watermark. */
final class SplitLead {
  /** Bytes that wait until the group has reached this watermark. */
  private record Block(long watermark, long bytes) {}

  /** What a waiting event takes beside its record. */
  private static final int EVENT_OVERHEAD = 64;

  private final long delayMillis;
  private final Deque<Block> blocks = new ArrayDeque<>();
  private long watermark = Long.MIN_VALUE;
  private long blockBytes;

  /** The bytes since the last block. */
  private long openBytes;

  SplitLead(long delayMillis) {
    this.delayMillis = delayMillis;
  }

  void add(long timestamp, int length) {
    // An unreadable record has the least timestamp, which would overflow.
    if (timestamp > Long.MIN_VALUE + delayMillis) {
      watermark = Math.max(watermark, timestamp - delayMillis - 1);
    }
    openBytes += length + EVENT_OVERHEAD;
  }

  long watermark() {
    return watermark;
  }

  long openBytes() {
    return openBytes;
  }

  long bytesAhead() {
    return blockBytes + openBytes;
  }

  /**
   * Ends a block, as the watermark is reported. If this split is the slowest, the answer has that
   * watermark and releases every block, so the slowest split is never paused for good.
   */
  void endBlock() {
    if (openBytes > 0) {
      blocks.add(new Block(watermark, openBytes));
      blockBytes += openBytes;
      openBytes = 0;
    }
  }

  /** Forgets the bytes that the group has caught up with, and tells whether there were any. */
  boolean release(long groupWatermark) {
    long before = blockBytes;
    while (!blocks.isEmpty() && blocks.peek().watermark() <= groupWatermark) {
      blockBytes -= blocks.remove().bytes();
    }
    return blockBytes < before;
  }
}
