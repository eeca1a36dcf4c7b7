package cep.flink;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.flink.api.common.serialization.SimpleStringEncoder;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.connector.file.sink.FileSink;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.filesystem.OutputFileConfig;
import org.apache.flink.streaming.api.functions.sink.filesystem.bucketassigners.BasePathBucketAssigner;
import org.apache.flink.streaming.api.functions.sink.filesystem.rollingpolicies.OnCheckpointRollingPolicy;

/** The ready job: patterns over files or Kafka, with the results in files. */
public final class Job {
  static final String USAGE =
      """
      usage: flink run cep-flink-job.jar PATTERNS FILE... --output DIR [FLAG VALUE]...
             flink run cep-flink-job.jar PATTERNS --kafka SERVERS --topic T --output DIR ...
      docs/flink.md lists the flags.""";

  private static final Duration CHECKPOINT_EVERY = Duration.ofSeconds(10);

  private Job() {}

  /** Runs the job. */
  public static void main(String[] words) throws Exception {
    StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment();
    assemble(env, words).keying().forEach(sentence -> System.err.println("cep: " + sentence));
    env.execute("cep");
  }

  static Detection assemble(StreamExecutionEnvironment env, String... words) throws IOException {
    Arguments arguments = new Arguments(words);
    List<String> plain = arguments.plain();
    Optional<String> output = arguments.take("output");
    if (plain.isEmpty() || output.isEmpty() || arguments.has("kafka") == (plain.size() > 1)) {
      throw new CepException("give patterns, --output, and either files or --kafka\n" + USAGE);
    }
    Duration maxDelay = arguments.takeDuration("max-delay", Duration.ZERO);
    KafkaInput kafka = arguments.has("kafka") ? new KafkaInput(arguments) : null;
    Map<String, String> options = arguments.takeOptions();
    Cep cep = Cep.patterns(read(plain.get(0)), plain.get(0));
    for (Map.Entry<String, String> option : options.entrySet()) {
      cep = cep.option(option.getKey(), option.getValue());
    }

    Detection detection =
        cep.detect(
            kafka == null
                ? new FileInputs(env, cep.settings(), options, maxDelay)
                    .open(plain.subList(1, plain.size()))
                : List.of(kafka.open(env, cep.settings(), maxDelay)));
    write(detection.matches(), output.get(), "matches");
    write(detection.late(), output.get(), "late");
    write(detection.unreadable(), output.get(), "unreadable");
    // Files are committed at checkpoints.
    if (env.getConfiguration().getOptional(CheckpointingOptions.CHECKPOINTING_INTERVAL).isEmpty()) {
      env.enableCheckpointing(CHECKPOINT_EVERY.toMillis());
    }
    return detection;
  }

  private static String read(String file) {
    Path path = new Path(file);
    try (InputStream text = path.getFileSystem().open(path)) {
      return new String(text.readAllBytes(), StandardCharsets.UTF_8);
    } catch (IOException error) {
      throw new CepException("cannot read the pattern file " + file + ": " + error.getMessage());
    }
  }

  private static void write(DataStream<String> lines, String output, String name)
      throws IOException {
    Path directory = new Path(output, name);
    // The cluster's working directory is not the client's.
    directory = directory.makeQualified(directory.getFileSystem());
    FileSink<String> sink =
        FileSink.forRowFormat(directory, new SimpleStringEncoder<String>())
            .withBucketAssigner(new BasePathBucketAssigner<>())
            .withRollingPolicy(OnCheckpointRollingPolicy.build())
            .withOutputFileConfig(OutputFileConfig.builder().withPartSuffix(".jsonl").build())
            .build();
    lines.sinkTo(sink).name(name).uid("cep-write-" + name);
  }
}
