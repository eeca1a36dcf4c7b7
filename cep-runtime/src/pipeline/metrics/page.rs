//! The metrics and their names.
//!
//! The page is in Prometheus's text format 0.0.4, which every scraper reads. `prometheus-client`
//! writes OpenMetrics, which differs in two ways here: it ends with `# EOF`, and it declares a
//! counter without the `_total` of its samples. So the end is left out, and a counter is declared
//! by its full name and written as a plain value.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeGaugeValue, MetricEncoder, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use crate::pipeline::checkpoint::CheckpointStats;
use crate::{PatternReport, Report};

/// A run's counts at one moment.
#[derive(Clone, Debug, Default)]
pub(in crate::pipeline) struct Sample {
    pub(in crate::pipeline) report: Report,
    /// The detector's time, once there has been an event.
    pub(in crate::pipeline) now: Option<i64>,
    pub(in crate::pipeline) rejected: u64,
    pub(in crate::pipeline) tombstones: u64,
    pub(in crate::pipeline) gaps: u64,
    pub(in crate::pipeline) reloads: u64,
    pub(in crate::pipeline) failed_reloads: u64,
    pub(in crate::pipeline) checkpoints: Option<CheckpointStats>,
}

impl Sample {
    pub(super) fn into_page(self) -> String {
        let (mut registry, mut page) = (Registry::with_prefix("cep"), String::new());
        registry.register_collector(Box::new(self));
        // Writing to a string cannot fail.
        let _ = text::encode_registry(&mut page, &registry);
        page
    }
}

impl Collector for Sample {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let report = &self.report;
        let mut page = Page { encoder, patterns: &report.patterns };
        page.count("events_total", "Events read, wanted or not.", report.events)?;
        page.count("rejected_total", "Records skipped as late or unreadable.", self.rejected)?;
        page.count("tombstones_total", "Records without a value, passed over.", self.tombstones)?;
        page.count("gaps_total", "Places where the input may have lost records.", self.gaps)?;
        page.per_pattern("matches_total", "Matches found.", |it| it.matches)?;
        page.per_pattern("timeouts_total", "Matches that are timeouts.", |it| it.timeouts)?;
        page.per_pattern("suppressed_total", "Matches dropped in a quiet period.", |it| {
            it.suppressed
        })?;
        page.per_pattern("plan_switches_total", "Settled plans replaced.", |it| it.plan_switches)?;
        page.per_pattern("pattern_stopped", "1 if the pattern has stopped at a limit.", |it| {
            it.failure.is_some().into()
        })?;
        let help = "Memory for events, partial matches and indexes.";
        page.count("state_bytes", help, report.state_bytes)?;
        page.count("retained_events", "Events in memory.", report.retained_events)?;
        page.count("partial_matches", "Partial matches in memory.", report.partial_matches)?;
        if let Some(now) = self.now.map(|nanos| nanos as f64 / 1e9) {
            let lag = unix_seconds(SystemTime::now()) - now;
            page.seconds("event_time_seconds", "The time that detection has reached.", now)?;
            page.seconds("lag_seconds", "The wall clock less that time.", lag)?;
        }
        page.count("reloads_total", "Reloads that took effect.", self.reloads)?;
        page.count("failed_reloads_total", "Reloads that were refused.", self.failed_reloads)?;
        if let Some(CheckpointStats { count, last_bytes, last_time: Some(time) }) = self.checkpoints
        {
            page.count("checkpoints_total", "Checkpoints stored.", count)?;
            page.count("checkpoint_bytes", "The size of the last checkpoint.", last_bytes)?;
            page.seconds(
                "checkpoint_timestamp_seconds",
                "When it was stored.",
                unix_seconds(time),
            )?;
        }
        Ok(())
    }
}

fn unix_seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

struct Page<'a, 'b> {
    encoder: DescriptorEncoder<'a>,
    patterns: &'b [PatternReport],
}

impl Page<'_, '_> {
    fn declare<'s>(
        &'s mut self,
        name: &'s str,
        help: &str,
    ) -> Result<MetricEncoder<'s>, fmt::Error> {
        let kind = if name.ends_with("_total") { MetricType::Counter } else { MetricType::Gauge };
        self.encoder.encode_descriptor(name, help, None, kind)
    }

    fn count(&mut self, name: &str, help: &str, value: u64) -> fmt::Result {
        self.declare(name, help)?.encode_gauge(&encodable(value))
    }

    fn seconds(&mut self, name: &str, help: &str, value: f64) -> fmt::Result {
        let mut metric = self.declare(name, help)?;
        match value.fract() == 0.0 {
            true => metric.encode_gauge(&(value as i64)),
            false => metric.encode_gauge(&value),
        }
    }

    fn per_pattern(
        &mut self,
        name: &str,
        help: &str,
        value: impl Fn(&PatternReport) -> u64,
    ) -> fmt::Result {
        let patterns = self.patterns;
        let mut metric = self.declare(name, help)?;
        patterns.iter().try_for_each(|pattern| {
            let labels = [("pattern", pattern.name.as_str())];
            metric.encode_family(&labels)?.encode_gauge(&encodable(value(pattern)))
        })
    }
}

/// A count of matches can saturate at `u64::MAX`, which the library refuses as a plain value.
fn encodable(count: u64) -> impl EncodeGaugeValue {
    i64::try_from(count).unwrap_or(i64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Detector, Query};

    #[test]
    fn a_counter_has_its_full_name_and_a_label_cannot_end_its_quotes_or_its_line() {
        let query: Query = "PATTERN SEQ(A a) WITHIN 1 s".parse().unwrap();
        let mut report = Detector::new(query).unwrap().report();
        report.patterns[0].name = "é\\\"} 1\nx".into();
        report.patterns[0].matches = u64::MAX;
        let page = Sample { report, ..Sample::default() }.into_page();
        let sample = format!(r#"cep_matches_total{{pattern="é\\\"}} 1\nx"}} {}"#, i64::MAX);
        assert!(page.contains(&format!("# TYPE cep_matches_total counter\n{sample}\n")), "{page}");
        assert!(page.ends_with("\ncep_failed_reloads_total 0\n"), "{page}");
    }
}
