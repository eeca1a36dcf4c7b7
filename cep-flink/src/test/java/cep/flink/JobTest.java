package cep.flink;

import static cep.flink.OperatorTest.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The ready job over files. */
final class JobTest {
  private final StreamExecutionEnvironment env =
      Flink.environment(2, Map.of("restart-strategy.type", "fixed-delay"));

  @TempDir private Path directory;

  private String file(String name, String text) throws Exception {
    Files.createDirectories(directory.resolve(name).getParent());
    return Files.writeString(directory.resolve(name), text).toString();
  }

  @Test
  void filesOfEitherFormatAreMergedByTime() throws Exception {
    String patterns = file("paid.cep", "PATTERN SEQ(Order o, Paid p) WITHIN 5 s PARTITION BY id");
    file(
        "in/orders.csv",
        "\ufefftype;at;id;\"to; from\"\r\nOrder;1;7;K\u00f6ln\r\n\r\nOrder;x;8;\r\n");
    file("in/paid.jsonl", "{\"type\":\"Paid\",\"at\":3,\"id\":7}\n");
    Path out = directory.resolve("out");
    String in = directory.resolve("in").toString();
    Job.assemble(env, patterns, in, "--output=" + out, "--time-field=at", "--on-error", "skip");
    Flink.run(env);
    String match =
        """
        {"pattern":"paid","start":1,"end":3,"events":{\
        "o":{"type":"Order","at":1,"id":7,"to; from":"K\u00f6ln"},\
        "p":{"type":"Paid","at":3,"id":7}}}""";
    assertEquals(List.of(match), CepRun.committed(out.resolve("matches")));
    assertEquals(1, CepRun.committed(out.resolve("unreadable")).size());
  }

  @Test
  void theFirstLineOfALogIsARecord() throws Exception {
    String patterns = file("up.cep", "PATTERN SEQ(Down d, Up u) WITHIN 5 s RETURN u.host AS host");
    String log = file("app.log", "ts=1 type=Down host=a\nts=2 type=Up host=\"b c\"\n");
    Path out = directory.resolve("out");
    Job.assemble(env, patterns, log, "--output=" + out, "--format=logfmt");
    Flink.run(env);
    String match = "{\"pattern\":\"up\",\"start\":1,\"end\":2,\"values\":{\"host\":\"b c\"}}";
    assertEquals(List.of(match), CepRun.committed(out.resolve("matches")));
    assertFails(
        "zeek files", () -> Job.assemble(env, patterns, log, "--output=o", "--format=zeek"));
  }

  /** With a day between events, no limit on the lead in event time would let the job end. */
  @ParameterizedTest
  @ValueSource(longs = {1, 86_400_000})
  void consecutiveFilesWaitForTheirTurnThroughAFailure(long millisApart) throws Exception {
    String pattern =
        "PATTERN SEQ(A a, B b) WITHIN %d ms PARTITION BY k".formatted(20 * millisApart);
    List<String> events = new ArrayList<>();
    for (int part = 0; part < 8; part++) {
      int first = events.size();
      for (long n = first; n < first + 8000; n++) {
        long millis = 1_000_000_000_000L + n * millisApart;
        events.add(
            "{\"type\":\"%s\",\"ts\":%d,\"k\":%d}"
                .formatted(n % 7 == 0 ? "B" : "A", millis, n % 9));
      }
      file("in/" + part + ".jsonl", String.join("\n", events.subList(first, events.size())));
    }
    Path out = directory.resolve("out");
    String in = directory.resolve("in").toString();
    Job.assemble(env, file("pattern.cep", pattern), in, "--output=" + out, "--max-state=2000000")
        .matches()
        .filter(new Flink.FailOnce(in, events.get(7 * 3000)));
    Flink.run(env);
    assertEquals(1, Flink.collected(in).size());
    List<String> wanted = CepRun.matches(directory, pattern, events);
    assertTrue(wanted.size() > 10_000, wanted.size() + " matches");
    assertEquals(wanted, CepRun.committed(out.resolve("matches")));
  }

  @Test
  void wrongCallsSayWhatToDo() throws Exception {
    String patterns = file("a.cep", "PATTERN A a WITHIN 1 s");
    String events = file("a.csv", "type,ts\n");
    assertFails("usage:", () -> Job.assemble(env, patterns, events));
    assertFails("needs a value", () -> Job.assemble(env, patterns, events, "--output"));
    assertFails("cannot read no.csv", () -> Job.assemble(env, patterns, "no.csv", "--output=o"));
    assertFails("needs --topic", () -> Job.assemble(env, patterns, "--kafka=", "--output=o"));
    assertFails(
        "`time_field`?", () -> Job.assemble(env, patterns, events, "--output=o", "--time-feld=t"));
    assertFails(
        "such as 5s", () -> Job.assemble(env, patterns, events, "--output=o", "--max-delay=x"));
  }
}
