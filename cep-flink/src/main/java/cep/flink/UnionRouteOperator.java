package cep.flink;

import java.util.ArrayList;
import java.util.List;
import org.apache.flink.streaming.api.operators.Input;
import org.apache.flink.streaming.api.operators.MultipleInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.LatencyMarker;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;

/** A router with an input for each stream of a union, so that it sees each one's watermarks. */
final class UnionRouteOperator<T> extends RouteOperator<T>
    implements MultipleInputStreamOperator<byte[]> {
  private static final long serialVersionUID = 1L;

  /** The most that a Flink operator can have. */
  static final int MAX_INPUTS = 64;

  private final int inputs;

  UnionRouteOperator(Settings settings, Encoder<T> encoder, int inputs) {
    super(settings, encoder, inputs);
    this.inputs = inputs;
  }

  @Override
  @SuppressWarnings("rawtypes") // As in Flink's interface.
  public List<Input> getInputs() {
    List<Input> all = new ArrayList<>();
    while (all.size() < inputs) {
      all.add(new Branch(all.size()));
    }
    return all;
  }

  private final class Branch implements Input<T> {
    private final int input;

    Branch(int input) {
      this.input = input;
    }

    @Override
    public void processElement(StreamRecord<T> element) {
      takeElement(input, element);
    }

    @Override
    public void processWatermark(Watermark watermark) {
      takeWatermark(input, watermark);
    }

    @Override
    public void processWatermarkStatus(WatermarkStatus status) {
      takeStatus(input, status);
    }

    @Override
    public void processLatencyMarker(LatencyMarker marker) throws Exception {
      UnionRouteOperator.this.processLatencyMarker(marker);
    }

    @Override
    public void setKeyContextElement(StreamRecord<T> element) {}
  }
}
