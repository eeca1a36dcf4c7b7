//! Ways of writing a time.

use serde_json::{Value, json};

use crate::support::{Outcome, read};

fn column(times: &[&str], options: Value) -> Outcome {
    read(
        format!("type;ts\n{}", times.iter().map(|time| format!("A;{time}\n")).collect::<String>()),
        options,
        &[],
    )
}

#[track_caller]
fn check(times: &[&str], options: Value, expected: &[&str]) {
    let spelled = |nanos: i64| jiff::Timestamp::from_nanosecond(nanos.into()).unwrap().to_string();
    let got: Vec<_> =
        column(times, options).ok().events.iter().map(|event| spelled(event.time)).collect();
    assert_eq!(got, expected, "{times:?}");
}

#[test]
fn everyday_forms_need_no_flag() {
    for time in [
        "2024-03-14T15:04:05Z",
        "2024-03-14t15:04:05z",
        "2024-03-14 15:04:05",
        "2024/3/14 15:04:05 UTC",
        "2024-03-14T20:34:05+05:30",
        "2024-03-14T10:04:05-0500",
        "2024-03-14 16:04:05+01",
        "2024-03-14 16:04:05 +0100 CET",
        "2024-03-14T16:04:05+01:00[Europe/Paris]",
        "2024-03-14 11:04:05 America/New_York",
        "20240314T150405Z",
        "14.03.2024 15:04:05",
        "3/14/2024 3:04:05 PM",
        "3/14/24, 3:04:05\u{202f}pm",
        "14-Mar-2024 15:04:05",
        "March 14th, 2024 at 3:04:05 PM",
        "Thu, 14 Mar 2024 15:04:05 GMT",
        "Thu Mar 14 15:04:05 2024",
        "Thu Mar 14 2024 16:04:05 GMT+0100",
        "[14/Mar/2024:08:04:05 -0700]",
        "1710428645",
        "1710428645000",
        "1710428645000000",
        "1710428645000000000",
        "1.710428645e9",
    ] {
        check(&[time; 2], json!({}), &["2024-03-14T15:04:05Z"; 2]);
    }
}

#[test]
fn fractions_are_exact() {
    for time in ["1710428645.000000007", "1710428645000.000007", "2024-03-14 15:04:05,000000007"] {
        check(&[time; 2], json!({}), &["2024-03-14T15:04:05.000000007Z"; 2]);
    }
    check(&["-1.5", "3"], json!({}), &["1969-12-31T23:59:58.5Z", "1970-01-01T00:00:03Z"]);
    check(
        &["5", "6"],
        json!({"time_format": "ms"}),
        &["1970-01-01T00:00:00.005Z", "1970-01-01T00:00:00.006Z"],
    );
    check(&["2016-12-31T23:59:60.5Z"], json!({}), &["2016-12-31T23:59:59.999999999Z"]);
}

#[test]
fn doubtful_and_wrong_times_are_refused() {
    column(&["200802010900"], json!({"on_error": "skip"}))
        .fails_with(&["--time-format '%Y%m%d%H%M'"]);
    check(&["200802010900"], json!({"time_format": "%Y%m%d%H%M"}), &["2008-02-01T09:00:00Z"]);
    column(&["1710428645", "1710428645000"], json!({})).fails_with(&["line 3", "another unit"]);
    column(&["1.71043E+12"], json!({})).warns_of("lost digits");
    for time in [
        "",
        "soon",
        "2024-02-30",
        "2024-03-14T25:00:00Z",
        "2024-03-14T10:61:00Z",
        "2024-03-14 10:00 CST",
        "9999-01-01T00:00:00Z",
        "99999999999",
        "42",
    ] {
        column(&["2024-01-01T00:00:00Z", time], json!({"unordered": true}))
            .fails_with(&["line 3", "the time"]);
    }
}

#[test]
fn day_or_month_first_is_settled_or_asked() {
    column(&["01/02/2024", "03/02/2024"], json!({})).fails_with(&["line 2", "--date-order"]);
    column(&["24/03/01"], json!({})).fails_with(&["ymd"]);
    check(&["24/03/01"], json!({"date_order": "ymd"}), &["2024-03-01T00:00:00Z"]);
    check(&["01/02/2024"], json!({"date_order": "mdy"}), &["2024-01-02T00:00:00Z"]);
    column(&["13/02/2024", "02/14/2024"], json!({})).fails_with(&["line 3", "--date-order"]);

    // The date that settles it lies beyond the first read.
    let mut times = vec!["01/02/2024 00:00:00.000000000"; 4000];
    times.push("13/02/2024");
    let events = column(&times, json!({})).ok().events;
    assert_eq!(events[4000].time - events[0].time, 12 * 86_400_000_000_000);
}

#[test]
fn a_zone_has_its_clock_changes() {
    let berlin = json!({"timezone": "Europe/Berlin"});
    check(
        &[
            "2024-10-26 12:00:00",
            "2024-10-27 02:20:00",
            "2024-10-27 02:10:00",
            "2024-10-27 02:30:00",
            "2024-10-28 12:00:00",
        ],
        berlin.clone(),
        &[
            "2024-10-26T10:00:00Z",
            "2024-10-27T00:20:00Z",
            "2024-10-27T01:10:00Z",
            "2024-10-27T01:30:00Z",
            "2024-10-28T11:00:00Z",
        ],
    );
    column(&["2024-03-30 02:30:00", "2024-03-31 02:30:00"], berlin)
        .fails_with(&["line 3", "--timezone"]);
    check(&["2024-01-01 00:00"], json!({"timezone": "-03:00"}), &["2024-01-01T03:00:00Z"]);
}

#[test]
fn times_without_a_year_pass_new_year() {
    let times = ["Dec 31 23:59:59", "Jan  1 00:00:01"];
    check(&times, json!({"year": 2023}), &["2023-12-31T23:59:59Z", "2024-01-01T00:00:01Z"]);
    check(
        &times,
        json!({"time_format": "%b %d %H:%M:%S"}),
        &["1970-12-31T23:59:59Z", "1971-01-01T00:00:01Z"],
    );
    check(
        &[times[1], times[0]],
        json!({"max_delay": "5s"}),
        &["1970-01-01T00:00:01Z", "1969-12-31T23:59:59Z"],
    );
    column(&["Feb 29 00:00:00"], json!({})).fails_with(&["--year"]);
}

#[test]
fn a_time_can_be_in_several_columns() {
    let time = |content, options| read(content, options, &[]).ok().events[0].time;
    let noon = 1_710_417_600_000_000_000;
    assert_eq!(time("Date,Time\n2024-03-14,12:00\n", json!({})), noon);
    assert_eq!(time("date,time\n1999-01-01,2024-03-14T12:00:00Z\n", json!({})), noon);
    assert_eq!(
        time(
            "y,m,d,h\n2024,3,14,12\n",
            json!({"time_field": "y,m,d,h", "time_format": "%Y %m %d %H"})
        ),
        noon
    );
    assert_eq!(
        time(r#"{"on":{"d":"2024-03-14"},"t":"12:00"}"#, json!({"time_field": ["on.d", "t"]})),
        noon
    );
}

#[test]
fn rfc_3339_agrees_with_jiff() {
    let mut random = fastrand::Rng::with_seed(3);
    let (mut nanos, mut times, mut expected) = (-3_000_000_000_000_000_i64, Vec::new(), Vec::new());
    for _ in 0..3000 {
        let unit = 10_i64.pow(random.u32(..10));
        nanos = (nanos + random.i64(1_000_000_000..20_000_000_000_000)) / unit * unit;
        let offset = jiff::tz::Offset::from_seconds(random.i32(-50..50) * 900).unwrap();
        times.push(
            jiff::Timestamp::from_nanosecond(nanos.into())
                .unwrap()
                .display_with_offset(offset)
                .to_string(),
        );
        expected.push(nanos);
    }
    let events =
        column(&times.iter().map(String::as_str).collect::<Vec<_>>(), json!({})).ok().events;
    assert_eq!(events.iter().map(|event| event.time).collect::<Vec<_>>(), expected);
}

#[test]
fn filetime_is_never_taken_for_nanoseconds() {
    let ticks = ["133782120000000000", "133782120600000001"];
    let times = ["2024-12-09T10:00:00Z", "2024-12-09T10:01:00.0000001Z"];
    check(&ticks, json!({"time_format": "filetime"}), &times);
    column(&ticks, json!({"on_error": "skip"})).fails_with(&["line 2", "--time-format filetime"]);
    check(&ticks[..1], json!({"time_format": "ns"}), &["1974-03-29T09:42:00Z"]);
    check(&["157766400000000000"], json!({}), &["1975-01-01T00:00:00Z"]);
    column(&["0"], json!({"time_format": "filetime"})).fails_with(&["outside the years"]);
}

#[test]
fn spreadsheet_days_are_local_and_rounded_to_milliseconds() {
    let days = ["45365", "45365,5625", "45365.5625810185", "45365.9999999999"];
    let times = ["14T00:00:00Z", "14T13:30:00Z", "14T13:30:07Z", "15T00:00:00Z"];
    let times = times.map(|time| format!("2024-03-{time}"));
    check(&days, json!({"time_format": "excel"}), &times.each_ref().map(String::as_str));
    let in_berlin = json!({"time_format": "excel", "timezone": "Europe/Berlin"});
    check(&days[1..2], in_berlin, &["2024-03-14T12:30:00Z"]);
    column(&days, json!({})).ok().warns_of("--time-format excel");
    assert!(column(&days, json!({"time_format": "s"})).ok().report.warnings.is_empty());
}

#[test]
fn dotnet_dates_are_milliseconds_whatever_their_offset() {
    let dates = ["/Date(-1000)/", "/Date(1700000000000)/", r"\/Date(1700000000500-0500)\/"];
    check(
        &dates,
        json!({}),
        &["1969-12-31T23:59:59Z", "2023-11-14T22:13:20Z", "2023-11-14T22:13:20.5Z"],
    );
}

#[test]
fn times_on_the_day_of_the_last_one_agree_with_jiff() {
    let zone = jiff::tz::TimeZone::get("Europe/Berlin").unwrap();
    let formats = [
        "%b %e %H:%M:%S",
        "%d/%b/%Y:%H:%M:%S %z",
        "%a %b %d %H:%M:%S%.3f %Y",
        "%d %b %Y %I:%M:%S %p",
    ];
    for (seed, format) in formats.into_iter().enumerate() {
        // From before New Year until after the clocks have gone forward.
        let (mut random, mut millis) = (fastrand::Rng::with_seed(seed as u64), 1_703_900_000_000);
        let mut next = |_| {
            millis +=
                random.i64(..).rem_euclid(20_000) * if format.contains('f') { 1001 } else { 1000 };
            jiff::ZonedDateTime::new(
                jiff::Timestamp::from_millisecond(millis).unwrap(),
                zone.clone(),
            )
        };
        let times: Vec<_> = (0..1000).map(&mut next).collect();
        let texts: Vec<_> =
            times.iter().map(|time| jiff::fmt::strtime::format(format, time).unwrap()).collect();
        let expected: Vec<_> = times.iter().map(|time| time.timestamp().to_string()).collect();
        let [texts, expected] =
            [&texts, &expected].map(|it| it.iter().map(String::as_str).collect::<Vec<_>>());
        check(&texts, json!({"timezone": "Europe/Berlin", "year": 2023}), &expected);
    }
}
