package cep.flink;

import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.RuntimeExecutionMode;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.dag.Transformation;
import org.apache.flink.configuration.ExecutionOptions;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.MultipleConnectedStreams;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.operators.ChainingStrategy;
import org.apache.flink.streaming.api.operators.SimpleOperatorFactory;
import org.apache.flink.streaming.api.transformations.MultipleInputTransformation;
import org.apache.flink.streaming.api.transformations.PhysicalTransformation;
import org.apache.flink.streaming.api.transformations.UnionTransformation;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Adds each pattern to the job, as a router for each input and one matcher. */
final class Topology {
  private static final Logger LOG = LoggerFactory.getLogger(Cep.class);

  /** Flink's own default grows with the parallelism, which would strand a savepoint. */
  private static final int DEFAULT_KEY_GROUPS = 128;

  private static final TypeInformation<byte[]> CHUNKS =
      PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO;

  private final List<Input<?>> inputs;
  private final int keyGroups;
  private final List<DataStream<String>> matches = new ArrayList<>();
  private final List<DataStream<String>> late = new ArrayList<>();
  private final List<DataStream<String>> unreadable = new ArrayList<>();
  private final List<String> keying = new ArrayList<>();

  private record Key(boolean exists, String description) {}

  Topology(List<Input<?>> inputs) {
    this.inputs = inputs;
    StreamExecutionEnvironment env = inputs.get(0).records().getExecutionEnvironment();
    if (env.getConfiguration().get(ExecutionOptions.RUNTIME_MODE)
        != RuntimeExecutionMode.STREAMING) {
      throw new CepException("set execution.runtime-mode to STREAMING, which also reads files");
    }
    keyGroups = env.getMaxParallelism() > 0 ? env.getMaxParallelism() : DEFAULT_KEY_GROUPS;
  }

  void add(String name, Settings pattern) {
    Settings settings = pattern.with(".groups", keyGroups);
    List<DataStream<byte[]>> chunks = new ArrayList<>();
    for (Input<?> input : inputs) {
      var router = route(input, "cep " + name + ": route", settings);
      chunks.add(router.uid("cep-route-" + chunks.size() + "-" + name));
      unreadable.add(router.getSideOutput(RouteOperator.UNREADABLE));
    }

    // Only the rows of a single input need their layout in the matcher.
    Settings laidOut = inputs.get(0).layout().apply(settings);
    Key key = key(laidOut);
    String says = key.exists() ? "is keyed by " : "runs at parallelism 1, as ";
    String sentence = "pattern `" + name + "` " + says + key.description();
    KeyGroups groups = new KeyGroups(key.exists() ? keyGroups : 1);
    SingleOutputStreamOperator<String> matcher =
        union(chunks)
            .keyBy(groups, Types.INT)
            .transform("cep " + name, Types.STRING, new MatchOperator(laidOut, groups))
            .uid("cep-match-" + name)
            .setDescription(sentence);
    if (key.exists()) {
      matcher.setMaxParallelism(keyGroups);
      LOG.info(sentence);
    } else {
      matcher.forceNonParallel();
      LOG.warn(sentence);
    }
    matches.add(matcher);
    late.add(matcher.getSideOutput(MatchOperator.LATE));
    keying.add(sentence);
  }

  Detection detection() {
    return new Detection(union(matches), union(late), union(unreadable), keying);
  }

  private static Key key(Settings settings) {
    List<Key> found = new ArrayList<>();
    Native.describeKey(
        settings.bytes(),
        (kind, exists, text) -> found.add(new Key(exists == 1, Frames.text(text))));
    return found.get(0);
  }

  /** With the input's own parallelism, no shuffle can reorder events that have equal times. */
  private static <T> SingleOutputStreamOperator<byte[]> route(
      Input<T> input, String name, Settings settings) {
    DataStream<T> records = input.records();
    Settings laidOut = input.layout().apply(settings);
    List<Transformation<?>> branches = branches(records.getTransformation());
    SingleOutputStreamOperator<byte[]> router;
    if (branches.size() == 1 || branches.size() > UnionRouteOperator.MAX_INPUTS) {
      router = records.transform(name, CHUNKS, new RouteOperator<>(laidOut, input.encoder(), 1));
    } else {
      var operator = new UnionRouteOperator<>(laidOut, input.encoder(), branches.size());
      var merged =
          new MultipleInputTransformation<>(
              name, SimpleOperatorFactory.of(operator), CHUNKS, records.getParallelism());
      branches.forEach(merged::addInput);
      StreamExecutionEnvironment env = records.getExecutionEnvironment();
      env.addOperator(merged);
      router = new MultipleConnectedStreams(env).transform(merged);
    }
    var transformation = (PhysicalTransformation<byte[]>) router.getTransformation();
    transformation.setParallelism(
        records.getParallelism(), records.getTransformation().isParallelismConfigured());
    // The default only from Flink 2 on.
    transformation.setChainingStrategy(ChainingStrategy.ALWAYS);
    return router;
  }

  /** The streams of a union, or else the stream itself. */
  private static List<Transformation<?>> branches(Transformation<?> stream) {
    return stream instanceof UnionTransformation
        ? stream.getInputs().stream().flatMap(input -> branches(input).stream()).toList()
        : List.of(stream);
  }

  @SuppressWarnings("unchecked") // DataStream.union takes an array of streams.
  private static <T> DataStream<T> union(List<DataStream<T>> streams) {
    return streams.stream().reduce((all, next) -> all.union(next)).orElseThrow();
  }
}
