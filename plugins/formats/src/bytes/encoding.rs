//! Says what text is, if it is not UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

/// How much of the text is looked at.
const SAMPLE: usize = 64 << 10;

/// Advice for `text`, which has bytes that are no UTF-8. The encoding is named, but never assumed.
pub(super) fn advice(text: &[u8]) -> String {
    let sample = &text[..text.len().min(SAMPLE)];
    if let Some(advice) = binary_advice(sample) {
        return advice.into();
    }
    let (mut characters, mut faults) = (0, 0);
    for chunk in sample.utf8_chunks() {
        characters += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        faults += usize::from(!chunk.invalid().is_empty());
    }
    if characters > 2 * faults {
        return "it is not UTF-8 like the text around it, so the record may be damaged".into();
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    let name = detector.guess(None, Utf8Detection::Deny).name().to_lowercase();
    format!("it is not UTF-8 and looks like {name}; if it is that, give --encoding {name}")
}

/// Advice for `text` if it has too many control characters to be text in any encoding.
pub(crate) fn binary_advice(text: &[u8]) -> Option<&'static str> {
    let sample = &text[..text.len().min(SAMPLE)];
    let controls = sample.iter().filter(|byte| matches!(byte, 0 | 2..=8 | 0x0e..=0x19)).count();
    (controls > 1 + sample.len() / 100)
        .then_some("it looks like binary data; export it as text, CSV or JSON")
}
