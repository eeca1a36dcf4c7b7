package cep.flink;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.charset.Charset;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.FileSourceSplit;
import org.apache.flink.connector.file.src.compression.StandardDeCompressors;
import org.apache.flink.connector.file.src.enumerate.NonSplittingRecursiveEnumerator;
import org.apache.flink.connector.file.src.reader.TextLineInputFormat;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.function.SupplierWithException;

/**
 * The ready job's files, with a record on each line. Each is a source of its own: one source would
 * read some files only after others, when the watermark has passed their events.
 *
 * <p>Lines are read as ISO 8859-1, which keeps their bytes for the native decoder to judge.
 */
record FileInputs(
    StreamExecutionEnvironment env,
    Settings settings,
    Map<String, String> options,
    Duration maxDelay) {
  private static final String BYTE_ORDER_MARK = "\u00ef\u00bb\u00bf";

  List<Input<?>> open(List<String> names) {
    if (Set.of("zeek", "w3c").contains(format())) {
      throw new CepException(
          "the job cannot read the header lines of %s files; use `cep run`, or Kafka with --columns"
              .formatted(format()));
    }
    List<Path> files = new ArrayList<>();
    for (String name : names) {
      List<Path> found = reading(name, () -> list(new Path(name)));
      if (found.isEmpty()) {
        throw new CepException(name + " holds no file");
      }
      files.addAll(found);
    }
    var group = new AlignedSource.Group(files.size(), settings, maxDelay);
    List<Input<?>> inputs = new ArrayList<>();
    for (Path file : files) {
      inputs.add(reading(file.toString(), () -> open(file, group, inputs.size())));
    }
    return inputs;
  }

  private static <T> T reading(String name, SupplierWithException<T, IOException> read) {
    try {
      return read.get();
    } catch (IOException error) {
      throw new CepException("cannot read " + name + ": " + error.getMessage());
    }
  }

  private static List<Path> list(Path path) throws IOException {
    Path[] roots = {path.makeQualified(path.getFileSystem())};
    return new NonSplittingRecursiveEnumerator()
        .enumerateSplits(roots, 1).stream()
            .map(FileSourceSplit::path)
            .sorted(Comparator.comparing(Path::toString))
            .toList();
  }

  private Input<byte[]> open(Path file, AlignedSource.Group group, int number) throws IOException {
    String first = firstLine(file);
    boolean hasHeader = mayHaveHeader() && !isBlank(first) && !isJson(first);
    UnaryOperator<Settings> layout = hasHeader ? header(first) : given -> given;
    var format = new TextLineInputFormat(ISO_8859_1.name());
    var source = FileSource.forRecordStreamFormat(format, file).build();
    AlignedSource.Unwrapper<String> unwrapper =
        line -> isBlank(line) || hasHeader && line.equals(first) ? null : line.getBytes(ISO_8859_1);
    var reading = new AlignedSource.Reading<>(unwrapper, layout.apply(settings), null, false);
    DataStream<byte[]> records =
        new AlignedSource<>(source, reading, group, number)
            .addTo(env, file.getName())
            .uid("cep-file-" + number)
            .setParallelism(1);
    return new Input<>(records, Encoder.BYTES, layout);
  }

  private boolean mayHaveHeader() {
    return !options.containsKey("columns")
        && !options.containsKey("line_pattern")
        && Set.of("csv", "tsv").contains(format());
  }

  private String format() {
    return options.getOrDefault("format", "csv").toLowerCase(Locale.ROOT);
  }

  private static String firstLine(Path file) throws IOException {
    var compression = StandardDeCompressors.getDecompressorForFileName(file.getName());
    try (InputStream raw = file.getFileSystem().open(file);
        InputStream bytes = compression == null ? raw : compression.create(raw)) {
      BufferedReader lines = new BufferedReader(new InputStreamReader(bytes, ISO_8859_1));
      String line = lines.readLine();
      while (line != null && isBlank(line)) {
        line = lines.readLine();
      }
      return line == null ? "" : line;
    }
  }

  private static boolean isBlank(String line) {
    return line.isBlank() || line.equals(BYTE_ORDER_MARK);
  }

  /** An array is JSON too, for the decoder to refuse. */
  private static boolean isJson(String line) {
    String start = line.replace(BYTE_ORDER_MARK, "").strip();
    return start.startsWith("{") || start.startsWith("[");
  }

  private UnaryOperator<Settings> header(String line) {
    Charset charset = Charset.forName(options.getOrDefault("encoding", "UTF-8"));
    String text = new String(line.replace(BYTE_ORDER_MARK, "").getBytes(ISO_8859_1), charset);
    String delimiter =
        options.getOrDefault(
            "delimiter",
            Stream.of(",", ";", "tab", "|")
                .max(Comparator.comparingInt(candidate -> cells(text, candidate).size()))
                .orElseThrow());
    return given -> given.with("delimiter", delimiter).withEach(".column", cells(text, delimiter));
  }

  private static List<String> cells(String line, String delimiter) {
    String sign = Map.of("tab", "\t", "\\t", "\t", "space", " ").getOrDefault(delimiter, delimiter);
    List<String> cells = new ArrayList<>();
    String open = "";
    for (String piece : line.split(Pattern.quote(sign), -1)) {
      open += piece;
      // An odd number of quotes puts the delimiter inside a name.
      if (open.chars().filter(letter -> letter == '"').count() % 2 == 1) {
        open += sign;
      } else {
        cells.add(open.strip().replaceAll("^\"(.*)\"$", "$1").replace("\"\"", "\""));
        open = "";
      }
    }
    return cells;
  }
}
