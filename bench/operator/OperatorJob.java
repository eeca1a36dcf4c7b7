package cep.bench;

import cep.flink.Cep;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.types.Row;

/** One {@link LocalJob} with cep's operator, Flink CEP or nothing between its source and sink. */
public final class OperatorJob {
  private static final double NO_DEADLINE = 1e6;
  private static final Map<String, String> SETTINGS =
      Map.of(
          "metrics.reporter.state.factory.class", StateGauges.class.getName(),
          "metrics.reporter.state.interval", "20 ms");

  private record Run(long matches, double seconds, double cpuSeconds, long peakBytes) {}

  private OperatorJob() {}

  /**
   * Takes ENGINE PATTERN_FILE STREAM TYPE,TYPE,... LIMIT RUNS. Warms up for a quarter of the limit,
   * runs the whole stream while the limit allows, and prints the median run as JSON.
   */
  public static void main(String[] args) throws Exception {
    try {
      measure(args);
    } finally {
      LocalJob.stopCluster();
    }
  }

  private static void measure(String[] args) throws Exception {
    Path pattern = Path.of(args[1]);
    String name = pattern.getFileName().toString().replace(".cep", "");
    Task task = new Task(name, args[2], List.of(args[3].split(",")));
    String text = Files.readString(pattern);
    double limit = Double.parseDouble(args[4]);

    for (double left = limit / 4; left > limit / 40; ) {
      left -= run(args[0], text, task, left).seconds();
    }
    List<Run> runs = new ArrayList<>();
    double spent = 0;
    do {
      Run run = run(args[0], text, task, NO_DEADLINE);
      runs.add(run);
      spent += run.seconds();
    } while (runs.size() < Integer.parseInt(args[5]) && spent + spent / runs.size() < limit);
    runs.sort(Comparator.comparingDouble(Run::seconds));
    Run median = runs.get((runs.size() - 1) / 2);
    System.out.printf(
        "{\"matches\": %s, \"seconds\": %s, \"cpu_seconds\": %s, \"peak_bytes\": %s}%n",
        median.matches(), median.seconds(), median.cpuSeconds(), median.peakBytes());
  }

  private static Run run(String engine, String pattern, Task task, double seconds)
      throws Exception {
    LocalJob job = new LocalJob(task, true, seconds, SETTINGS);
    DataStream<Event> events = job.events();
    DataStream<?> matches =
        switch (engine) {
          case "operator" -> Cep.patterns(pattern).detectRows(rows(events, task)).matches();
          case "flink-cep" -> new FlinkPatterns(task).matches(events).get(0);
          case "nothing" -> events.filter(event -> false).setParallelism(1);
          default -> throw new IllegalArgumentException("no engine " + engine);
        };
    job.count(matches);
    Peer.Run run = job.run();
    return new Run(run.matches(), run.seconds(), job.cpuSeconds(), StateGauges.takePeak());
  }

  private static DataStream<Row> rows(DataStream<Event> events, Task task) {
    String[] types = task.types().toArray(String[]::new);
    String[] fields = {"type", "key", "value"};
    return events
        .map(event -> Row.of(types[event.type], event.key, event.value))
        .returns(Types.ROW_NAMED(fields, Types.STRING, Types.LONG, Types.DOUBLE))
        .setParallelism(1);
  }
}
