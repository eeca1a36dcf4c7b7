package cep.bench;

import java.util.Map;

/** Runs Flink CEP in a {@link LocalJob}. */
record FlinkPeer(Task task) implements Peer {
  public static void main(String[] args) throws Exception {
    try {
      Peer.measure(FlinkPeer::new, args);
    } finally {
      LocalJob.stopCluster();
    }
  }

  @Override
  public Run run(double seconds) throws Exception {
    FlinkPatterns patterns = new FlinkPatterns(task);
    LocalJob job = new LocalJob(task, patterns.keyed(), seconds, Map.of());
    patterns.matches(job.events()).forEach(job::count);
    return job.run();
  }
}
