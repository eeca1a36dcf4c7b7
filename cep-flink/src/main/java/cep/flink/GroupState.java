package cep.flink;

import java.util.function.Consumer;
import org.apache.flink.api.common.state.KeyedStateStore;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeutils.base.IntSerializer;
import org.apache.flink.api.common.typeutils.base.array.BytePrimitiveArraySerializer;
import org.apache.flink.util.ExceptionUtils;

/**
 * The saved bytes of the current key's group, in pieces, as a Java array holds at most 2 GiB. The
 * further pieces are in a map, since RocksDB would join those of a list into one array.
 */
final class GroupState {
  private final ValueState<byte[]> first;
  private final MapState<Integer, byte[]> further;
  private int appended;

  GroupState(KeyedStateStore store) {
    var bytes = BytePrimitiveArraySerializer.INSTANCE;
    first = store.getState(new ValueStateDescriptor<>("cep", bytes));
    further =
        store.getMapState(new MapStateDescriptor<>("cep-more", IntSerializer.INSTANCE, bytes));
  }

  /** Gives each piece in order, or one empty piece if nothing is saved. */
  void read(Consumer<byte[]> take) throws Exception {
    byte[] piece = first.value();
    take.accept(piece == null ? new byte[0] : piece);
    for (int position = 0; (piece = further.get(position)) != null; position++) {
      take.accept(piece);
    }
  }

  /** Replaces what is saved with a first piece. */
  void start(byte[] piece) {
    further.clear();
    appended = 0;
    try {
      first.update(piece);
    } catch (Exception error) {
      ExceptionUtils.rethrow(error);
    }
  }

  void append(byte[] piece) {
    try {
      further.put(appended++, piece);
    } catch (Exception error) {
      ExceptionUtils.rethrow(error);
    }
  }
}
