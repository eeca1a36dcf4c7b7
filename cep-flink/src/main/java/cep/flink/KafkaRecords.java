package cep.flink;

import java.io.IOException;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.flink.api.connector.source.Boundedness;
import org.apache.flink.api.connector.source.Source;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.SplitEnumerator;
import org.apache.flink.api.connector.source.SplitEnumeratorContext;
import org.apache.flink.configuration.ConfigurationUtils;
import org.apache.flink.connector.base.source.reader.RecordsWithSplitIds;
import org.apache.flink.connector.base.source.reader.synchronization.FutureCompletingBlockingQueue;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.KafkaSourceEnumState;
import org.apache.flink.connector.kafka.source.metrics.KafkaSourceReaderMetrics;
import org.apache.flink.connector.kafka.source.reader.KafkaPartitionSplitReader;
import org.apache.flink.connector.kafka.source.reader.KafkaSourceReader;
import org.apache.flink.connector.kafka.source.reader.fetcher.KafkaSourceFetcherManager;
import org.apache.flink.connector.kafka.source.split.KafkaPartitionSplit;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.metrics.Counter;
import org.apache.flink.runtime.execution.SuppressRestartsException;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.OffsetOutOfRangeException;
import org.apache.kafka.common.TopicPartition;

/**
 * Flink's Kafka source, with its enumerator and saved state, but with a reader that is put together
 * here. The connector's own overrides `auto.offset.reset`, and fails if a partition ends as it is
 * being paused.
 */
final class KafkaRecords implements Source<byte[], KafkaPartitionSplit, KafkaSourceEnumState> {
  private static final long serialVersionUID = 1L;

  private final KafkaSource<?> source;
  private final Properties properties;

  KafkaRecords(KafkaSource<?> source, Properties properties) {
    this.source = source;
    this.properties = properties;
  }

  @Override
  public SourceReader<byte[], KafkaPartitionSplit> createReader(SourceReaderContext context) {
    var fetched =
        new FutureCompletingBlockingQueue<RecordsWithSplitIds<ConsumerRecord<byte[], byte[]>>>();
    var metrics = new KafkaSourceReaderMetrics(context.metricGroup());
    Counter tombstones = context.metricGroup().counter("tombstones");
    return new KafkaSourceReader<byte[]>(
        fetched,
        new KafkaSourceFetcherManager(
            fetched, () -> new Partitions(properties, context, metrics), ended -> {}),
        (record, output, partition) -> {
          if (record.value() == null) {
            tombstones.inc();
          } else {
            output.collect(record.value(), record.timestamp());
          }
          partition.setCurrentOffset(record.offset() + 1);
        },
        ConfigurationUtils.createConfiguration(properties),
        context,
        metrics);
  }

  @Override
  public Boundedness getBoundedness() {
    return source.getBoundedness();
  }

  @Override
  public SplitEnumerator<KafkaPartitionSplit, KafkaSourceEnumState> createEnumerator(
      SplitEnumeratorContext<KafkaPartitionSplit> context) {
    return source.createEnumerator(context);
  }

  @Override
  public SplitEnumerator<KafkaPartitionSplit, KafkaSourceEnumState> restoreEnumerator(
      SplitEnumeratorContext<KafkaPartitionSplit> context, KafkaSourceEnumState saved)
      throws IOException {
    return source.restoreEnumerator(context, saved);
  }

  @Override
  public SimpleVersionedSerializer<KafkaPartitionSplit> getSplitSerializer() {
    return source.getSplitSerializer();
  }

  @Override
  public SimpleVersionedSerializer<KafkaSourceEnumState> getEnumeratorCheckpointSerializer() {
    return source.getEnumeratorCheckpointSerializer();
  }

  private static final class Partitions extends KafkaPartitionSplitReader {
    Partitions(
        Properties properties, SourceReaderContext context, KafkaSourceReaderMetrics metrics) {
      super(properties, context, metrics);
    }

    @Override
    public RecordsWithSplitIds<ConsumerRecord<byte[], byte[]>> fetch() throws IOException {
      try {
        return super.fetch();
      } catch (OffsetOutOfRangeException gap) {
        Map.Entry<TopicPartition, Long> first =
            gap.offsetOutOfRangePartitions().entrySet().iterator().next();
        String message =
            ("Kafka topic %s, partition %d, offset %d: the broker no longer has this offset, so"
                    + " matches would be missed. Go on with --on-gap skip or without the saved"
                    + " state, and give the topic a longer retention")
                .formatted(first.getKey().topic(), first.getKey().partition(), first.getValue());
        // A restart would come to the same offset.
        throw new SuppressRestartsException(new CepException(message));
      }
    }

    @Override
    public void pauseOrResumeSplits(
        Collection<KafkaPartitionSplit> toPause, Collection<KafkaPartitionSplit> toResume) {
      toPause.forEach(split -> unlessEnded(List.of(split), List.of()));
      toResume.forEach(split -> unlessEnded(List.of(), List.of(split)));
    }

    private void unlessEnded(
        List<KafkaPartitionSplit> toPause, List<KafkaPartitionSplit> toResume) {
      try {
        super.pauseOrResumeSplits(toPause, toResume);
      } catch (IllegalStateException unassigned) {
        // The last fetch has reached the partition's end, and the consumer has let go of it.
      }
    }
  }
}
