package cep.flink;

import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import org.apache.flink.api.common.eventtime.TimestampAssigner;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;

/** Reads a record's time by the same rules as the operator. */
final class Timestamps implements TimestampAssigner<byte[]> {
  /** Flink never closes an assigner. Its clock holds no events, so the collector frees it. */
  private static final Cleaner CLEANER = Cleaner.create();

  private final Native clock;

  Timestamps(Settings settings) {
    Library.load();
    clock = new Native(Native.openClock(settings.bytes()));
    CLEANER.register(this, clock::close);
  }

  static WatermarkStrategy<String> ofText(Settings settings, Duration maxDelay) {
    return WatermarkStrategy.<String>forBoundedOutOfOrderness(maxDelay)
        .withTimestampAssigner(
            context -> {
              Timestamps timestamps = new Timestamps(settings);
              return (text, given) ->
                  timestamps.extractTimestamp(text.getBytes(StandardCharsets.UTF_8), given);
            });
  }

  @Override
  public long extractTimestamp(byte[] record, long given) {
    try {
      return clock.get(handle -> Native.timestamp(handle, record, given));
    } finally {
      Reference.reachabilityFence(this);
    }
  }
}
