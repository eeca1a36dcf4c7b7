package cep.flink;

import cep.flink.Frames.Receiver;
import java.util.function.LongConsumer;
import java.util.function.LongUnaryOperator;

/** Owns a clock, router or matcher in native memory. `bridge.rs` has the other side. */
final class Native implements AutoCloseable {
  private long handle;
  private boolean isInUse;

  /** Takes over a handle that an `open` method gave. */
  Native(long handle) {
    this.handle = handle;
  }

  /** Lends the handle for one native call. */
  synchronized long get(LongUnaryOperator call) {
    if (handle == 0 || isInUse) {
      throw new IllegalStateException("the native operator is closed or busy");
    }
    isInUse = true;
    try {
      return call.applyAsLong(handle);
    } finally {
      isInUse = false;
    }
  }

  void run(LongConsumer call) {
    get(
        lent -> {
          call.accept(lent);
          return 0;
        });
  }

  @Override
  public synchronized void close() {
    if (handle != 0) {
      run(
          last -> {
            handle = 0;
            free(last);
          });
    }
  }

  /** Gives the name of each pattern. */
  static native void names(byte[] settings, Receiver to);

  /** Checks the settings, and gives 1 with the key's fields, or 0 with why there is no key. */
  static native void describeKey(byte[] settings, Receiver to);

  /** The option `max_state`, or its default. */
  static native long maxState(byte[] settings);

  static native long openClock(byte[] settings);

  static native long timestamp(long clock, byte[] record, long given);

  static native long openRouter(byte[] settings);

  static native void route(long router, byte[] records, Receiver to);

  static native void warnings(long router, Receiver to);

  static native long openMatcher(byte[] settings);

  static native void adopt(long matcher, int group, byte[] piece);

  static native void start(long matcher);

  static native void push(long matcher, byte[] chunk, Receiver to);

  static native void advance(long matcher, long watermark, Receiver to);

  /**
   * Gives each key group's state: a first piece as a result, and any further ones as other kinds.
   */
  static native void save(long matcher, Receiver to);

  private static native void free(long handle);

  /** How many handles have been opened and not freed. */
  static native long openHandles();
}
