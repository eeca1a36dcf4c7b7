//! The names and descriptions of the options.

use cep_formats::RecordDecoder;

pub(crate) type Listed = (&'static str, &'static str);

const BROKERS: Listed = ("brokers", "the brokers to ask first, each as host:port");
const PROPERTIES: Listed = ("properties", "a table of librdkafka properties, as for TLS and SASL");
const CONNECT_TIMEOUT: Listed =
    ("connect_timeout", "how long to try to reach the brokers at the start (default: 15s)");
const MAX_OUTAGE: Listed =
    ("max_outage", "how long to wait for the brokers in mid-run (default: 10m)");

pub(crate) const SINK: &[Listed] = &[
    BROKERS,
    ("topic", "the topic to write to"),
    PROPERTIES,
    ("key", "the key of a message: the match's id (default), its pattern, or none"),
    (
        "max_pending_bytes",
        "the size of matches that brings a checkpoint forward (default: 268435456)",
    ),
    ("on_lost_marker", "if Kafka has forgotten the last commit: stop (default), resend or skip"),
    CONNECT_TIMEOUT,
    MAX_OUTAGE,
];

const OWN: &[Listed] = &[
    BROKERS,
    ("topics", "the topics to read"),
    ("topic", "the same as `topics`"),
    PROPERTIES,
    ("group", "a consumer group that is told the offsets of checkpoints, to show the lag"),
    ("start", "where a run without a checkpoint starts: earliest (default) or latest"),
    ("stop_at_end", "true to end at the offsets that were last when the run started"),
    ("max_delay", "how far out of order an event may be, such as 5s or `2 minutes`"),
    ("unordered", "true to allow events in any order; needs stop_at_end"),
    ("partition_idle", "how long events wait for a silent partition (default: 500ms)"),
    ("topic_as_type", "true to take the topic's name as the type of its events"),
    ("on_error", "what a late or unreadable record does: stop (default) or skip"),
    ("rejects", "a file that keeps skipped records as JSON Lines; implies on_error = skip"),
    ("max_held_bytes", "the size of the records that wait for their turn (default: 268435456)"),
    CONNECT_TIMEOUT,
    MAX_OUTAGE,
];

/// The source's own options, then those of its decoder.
pub(crate) const SOURCE: [Listed; OWN.len() + RecordDecoder::OPTIONS.len()] = {
    let mut all = [("", ""); OWN.len() + RecordDecoder::OPTIONS.len()];
    let (own, decoder) = all.split_at_mut(OWN.len());
    own.copy_from_slice(OWN);
    decoder.copy_from_slice(RecordDecoder::OPTIONS);
    all
};
