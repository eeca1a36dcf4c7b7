package cep.flink;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.source.Boundedness;
import org.apache.flink.api.connector.source.ReaderOutput;
import org.apache.flink.api.connector.source.Source;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.SourceSplit;
import org.apache.flink.api.connector.source.SplitEnumerator;
import org.apache.flink.api.connector.source.SplitEnumeratorContext;
import org.apache.flink.core.io.InputStatus;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** A source that does what a test tells it, as the test goes on. Each subtask has its own steps. */
final class Script implements Source<String, Script.Position, Script.Position> {
  private static final long serialVersionUID = 1L;

  /** The other steps are a String, which is a record, and a Long, which is a watermark. */
  enum Step {
    IDLE,
    END
  }

  private static final Map<String, List<Object>> STEPS = new ConcurrentHashMap<>();

  private final String id = UUID.randomUUID().toString();

  private List<Object> steps(int subtask) {
    return STEPS.computeIfAbsent(id + subtask, key -> new CopyOnWriteArrayList<>());
  }

  Script add(int subtask, Object... steps) {
    steps(subtask).addAll(List.of(steps));
    return this;
  }

  DataStream<String> stream(
      StreamExecutionEnvironment env, WatermarkStrategy<String> watermarks, int parallelism) {
    return env.fromSource(this, watermarks, "script", Types.STRING)
        .uid(id)
        .setParallelism(parallelism);
  }

  DataStream<String> stream(StreamExecutionEnvironment env, int parallelism) {
    return stream(env, WatermarkStrategy.noWatermarks(), parallelism);
  }

  @Override
  public Boundedness getBoundedness() {
    return Boundedness.CONTINUOUS_UNBOUNDED;
  }

  @Override
  public SourceReader<String, Position> createReader(SourceReaderContext context) {
    return new Reader(steps(context.getIndexOfSubtask()));
  }

  @Override
  public SplitEnumerator<Position, Position> createEnumerator(
      SplitEnumeratorContext<Position> context) {
    return new NoEnumerator();
  }

  @Override
  public SplitEnumerator<Position, Position> restoreEnumerator(
      SplitEnumeratorContext<Position> context, Position saved) {
    return new NoEnumerator();
  }

  @Override
  public SimpleVersionedSerializer<Position> getSplitSerializer() {
    return new PositionSerializer();
  }

  @Override
  public SimpleVersionedSerializer<Position> getEnumeratorCheckpointSerializer() {
    return new PositionSerializer();
  }

  record Position(int next) implements SourceSplit {
    @Override
    public String splitId() {
      return "steps";
    }
  }

  private static final class PositionSerializer implements SimpleVersionedSerializer<Position> {
    @Override
    public int getVersion() {
      return 1;
    }

    @Override
    public byte[] serialize(Position position) {
      return ByteBuffer.allocate(Integer.BYTES).putInt(position.next()).array();
    }

    @Override
    public Position deserialize(int version, byte[] bytes) {
      return new Position(ByteBuffer.wrap(bytes).getInt());
    }
  }

  private static final class Reader implements SourceReader<String, Position> {
    private final List<Object> steps;
    private int next;

    Reader(List<Object> steps) {
      this.steps = steps;
    }

    @Override
    public InputStatus pollNext(ReaderOutput<String> output) {
      if (next == steps.size()) {
        return InputStatus.NOTHING_AVAILABLE;
      }
      Object step = steps.get(next);
      if (step == Step.END) {
        return InputStatus.END_OF_INPUT;
      } else if (step == Step.IDLE) {
        output.markIdle();
      } else if (step instanceof Long watermark) {
        output.emitWatermark(new Watermark(watermark));
      } else {
        output.markActive();
        output.collect((String) step);
      }
      next++;
      return InputStatus.MORE_AVAILABLE;
    }

    @Override
    public CompletableFuture<Void> isAvailable() {
      return new CompletableFuture<Void>().completeOnTimeout(null, 10, TimeUnit.MILLISECONDS);
    }

    @Override
    public List<Position> snapshotState(long checkpoint) {
      return List.of(new Position(next));
    }

    @Override
    public void addSplits(List<Position> saved) {
      next = saved.get(0).next();
    }

    @Override
    public void start() {}

    @Override
    public void notifyNoMoreSplits() {}

    @Override
    public void close() {}
  }

  private static final class NoEnumerator implements SplitEnumerator<Position, Position> {
    @Override
    public Position snapshotState(long checkpoint) {
      return new Position(0);
    }

    @Override
    public void start() {}

    @Override
    public void handleSplitRequest(int subtask, String host) {}

    @Override
    public void addSplitsBack(List<Position> splits, int subtask) {}

    @Override
    public void addReader(int subtask) {}

    @Override
    public void close() {}
  }
}
