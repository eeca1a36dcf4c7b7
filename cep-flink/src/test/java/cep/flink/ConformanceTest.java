package cep.flink;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Every conformance case that has a key gives the lines that `cep run` gives. */
final class ConformanceTest {
  private static final Path FILE = Path.of("../cep-runtime/tests/runtime/conformance.jsonl");

  /** Flink's cost of starting a task grows with the size of its job. */
  private static final int CASES_PER_JOB = 50;

  private static final List<Case> CASES = new ArrayList<>();

  private record Case(String name, String pattern, List<JsonNode> events, List<String> matches) {}

  @BeforeAll
  static void readKeyedCases(@TempDir Path directory) throws Exception {
    ObjectMapper json = new ObjectMapper();
    for (String line : Files.readAllLines(FILE)) {
      JsonNode given = json.readTree(line);
      String name = given.get("name").asText();
      String pattern = "NAME \"" + name + "\"\n" + given.get("pattern").asText();
      if (isKeyed(pattern)) {
        List<JsonNode> events = new ArrayList<>();
        given.get("events").forEach(events::add);
        List<String> matches =
            CepRun.matches(directory, pattern, events.stream().map(JsonNode::toString).toList());
        assertEquals(given.get("matches").size(), matches.size(), name);
        CASES.add(new Case(name, pattern, events, matches));
      }
    }
    assertTrue(CASES.size() > 200, "only " + CASES.size() + " cases have a key");
  }

  private static boolean isKeyed(String pattern) {
    AtomicBoolean isKeyed = new AtomicBoolean();
    byte[] settings = Cep.patterns(pattern).settings().bytes();
    Native.describeKey(settings, (kind, exists, text) -> isKeyed.set(exists == 1));
    return isKeyed.get();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 3})
  void keyedCasesGiveTheSameMatches(int parallelism) throws Exception {
    for (int first = 0; first < CASES.size(); first += CASES_PER_JOB) {
      List<Case> cases = CASES.subList(first, Math.min(first + CASES_PER_JOB, CASES.size()));
      run(cases, parallelism);
      for (Case each : cases) {
        assertEquals(each.matches(), Flink.collected(each.name()), each.pattern());
      }
    }
  }

  private static void run(List<Case> cases, int parallelism) throws Exception {
    List<Tuple3<String, Long, String>> all = new ArrayList<>();
    for (Case each : cases) {
      for (JsonNode event : each.events()) {
        all.add(Tuple3.of(each.name(), 1000 * event.get("ts").asLong(), event.toString()));
      }
    }
    StreamExecutionEnvironment env = Flink.environment(parallelism, Map.of());
    var source = env.fromData(all).setParallelism(1);
    for (Case each : cases) {
      String name = each.name();
      DataStream<String> events =
          source
              .filter(event -> event.f0.equals(name))
              .setParallelism(1)
              .assignTimestampsAndWatermarks(
                  WatermarkStrategy.<Tuple3<String, Long, String>>forGenerator(c -> new Eager<>())
                      .withTimestampAssigner((event, given) -> event.f1))
              .map(event -> event.f2, Types.STRING)
              .setParallelism(1);
      Cep.patterns(each.pattern()).detectJson(events).matches().filter(new Flink.Collect(name));
    }
    Flink.run(env);
  }
}
