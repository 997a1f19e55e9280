//! Recorded output is analysed as what it is, and compared as a study would.

use crate::commands::run;
use crate::studies::{normal, take};
use serde_json::Value;
use simselect::sim::stream_seed;
use std::f64::consts::TAU;

fn analysed(rows: impl IntoIterator<Item = String>, flags: &[&str]) -> Result<Value, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, rows.into_iter().map(|row| row + "\n").collect::<String>()).unwrap();
    Ok(serde_json::from_str(&run(
        &[&["analyze", "--json", file.path().to_str().unwrap()], flags].concat()
    )?)
    .unwrap())
}

fn noise(count: usize, seed: u64) -> impl Iterator<Item = (usize, f64)> {
    take(&mut normal(0.0, 1.0, seed), count).into_iter().enumerate()
}

/// The first series' mean must be within twice its interval's reach of the truth, and that reach below `most`.
#[track_caller]
fn assert_near(result: &Value, truth: f64, most: f64) {
    let analysis = &result["series"][0]["analysis"];
    let [mean, upper] = [&analysis["mean"], &analysis["interval"]["upper"]]
        .map(|number| number.as_f64().unwrap_or(f64::NAN));
    assert!((mean - truth).abs() < 2.0 * (upper - mean) && upper - mean < most, "{analysis}");
}

#[test]
fn a_regular_cycle_neither_widens_the_interval_nor_counts_as_unsettled() {
    let shapes: [fn(f64) -> f64; 2] =
        [|turns| 5.0 * (TAU * turns).sin(), |turns| if turns.fract() < 0.25 { 6.0 } else { -2.0 }];
    for (shape, (count, period)) in
        shapes.into_iter().flat_map(|shape| [(shape, (1500, 48.0)), (shape, (20_000, 1681.3))])
    {
        let rows = noise(count, 1)
            .map(|(index, noise)| (10.0 + shape(index as f64 / period) + noise).to_string());
        assert_near(&analysed(rows, &[]).unwrap(), 10.0, 6.0 / (count as f64).sqrt());
    }
}

#[test]
fn stacked_runs_each_lose_their_warm_up_and_a_trend_has_no_mean() {
    let stacked = |runs: u64, length, level: fn(f64, u64) -> f64| {
        let run = move |run| {
            noise(length, run).map(move |(step, noise)| {
                format!("{run},{step},{}", level(step as f64, run) + noise)
            })
        };
        analysed(["run,step,level".to_owned()].into_iter().chain((0..runs).flat_map(run)), &[])
            .unwrap()
    };
    for level in [
        |step: f64, _| 10.0 - 10.0 * (-step / 4.0).exp(),
        |step: f64, _| 10.0 + 3.0 * (-step / 6.0).exp(),
    ] {
        assert_near(&stacked(40, 60, level), 10.0, 0.12);
    }
    let long =
        stacked(5, 2000, |step, run| if step < 100.0 * (run + 1) as f64 { 0.0 } else { 10.0 });
    assert_near(&long, 10.0, 0.1);
    assert!(long["series"][0]["runs"][4]["truncation_point"].as_u64() >= Some(500));
    assert!(stacked(40, 60, |step, _| step / 20.0)["series"][0]["analysis"]["mean"].is_null());
}

#[test]
fn the_hour_of_the_day_starts_no_runs() {
    let rows = noise(24 * 40, 6).map(|(row, noise)| {
        format!("{},{}", row % 24, if row % 24 < 6 { 4.0 } else { 12.0 } + noise)
    });
    let result = analysed(["hour,calls".to_owned()].into_iter().chain(rows), &[]).unwrap();
    assert_near(&result, 10.0, 0.2);
}

#[test]
fn an_event_log_is_weighted_by_time_when_asked() {
    let log = || {
        let mut time = 0.0;
        let rows = noise(4000, 2).map(move |(row, noise)| {
            let now = time;
            time += noise.abs() * if row % 2 == 0 { 3.0 } else { 1.0 };
            format!("{now},{}", row % 2)
        });
        ["clock,busy".to_owned()].into_iter().chain(rows)
    };
    assert_near(&analysed(log(), &["--time", "clock"]).unwrap(), 0.25, 0.03);
    assert_eq!(analysed(log(), &[]).unwrap()["series"][0]["analysis"]["count"], 4000);
}

#[test]
fn designs_are_compared_under_limits_against_a_baseline_and_on_their_seeds() {
    let table = |run: &str| {
        let row = |vans: u64| {
            noise(40, 7).map(move |(seed, shared)| {
                let own = stream_seed(vans, seed as u64) as f64 / 2f64.powi(64);
                format!(
                    "{vans},{seed},{},{}",
                    vans as f64 + 20.0 * shared + own,
                    10.0 / vans as f64 + own
                )
            })
        };
        [format!("vans,{run},cost,wait")].into_iter().chain((1..=4).flat_map(row))
    };
    assert!(
        analysed(table("seed"), &["--objective", "minimize"])
            .unwrap_err()
            .contains("--objective-measure")
    );
    let flags = [
        "--objective",
        "minimise",
        "--at-most",
        "wait=6",
        "--baseline",
        "4",
        "--indifference-zone",
        "0.5",
    ];
    let paired = &analysed(table("seed"), &flags).unwrap()["comparison"];
    let summary = paired["summary"].as_str().unwrap();
    assert!(
        summary.starts_with("\"vans=2\" is selected")
            && summary.contains("below the baseline \"vans=4\""),
        "{summary}"
    );
    assert_eq!(paired["candidates"][0]["feasibility"], "infeasible");

    let unpaired = &analysed(table("rep"), &flags).unwrap()["comparison"];
    assert!(
        unpaired["optimality_gap"].as_f64() > Some(5.0)
            && unpaired["additional_counts"][2].as_u64() > Some(1000),
        "{unpaired}"
    );
    assert!(unpaired["warnings"][0].as_str().unwrap().contains("--paired"));
}

#[test]
fn output_that_never_varied_gets_no_interval_and_no_verdict() {
    let result = analysed(
        ["a,b", "0,1", "0,1", "0,1"].map(String::from),
        &["--replications", "--objective", "minimize"],
    )
    .unwrap();
    assert!(
        result["series"][0]["analysis"]["interval"].is_null()
            && result["comparison"]["leader"].is_null(),
        "{result}"
    );
}

/// The series' names, and then the leader, of a table whose rows come from two unit noises.
fn reading(
    heading: &str,
    row: fn(usize, f64, f64) -> String,
    flags: &[&str],
) -> Result<String, String> {
    let rows = noise(30, 3).zip(noise(30, 4)).map(|((place, a), (_, b))| row(place, a, b));
    let result = analysed([heading.to_owned()].into_iter().chain(rows), flags)?;
    let names = result["series"].as_array().unwrap().iter().map(|series| &series["name"]);
    Ok(names
        .chain([&result["comparison"]["leader"]])
        .filter_map(Value::as_str)
        .collect::<Vec<_>>()
        .join(" | "))
}

const RANKED: [&str; 3] = ["--replications", "--objective", "minimize"];

#[test]
fn labels_and_settings_never_compete_as_designs() {
    let filtered =
        reading(",a,b", |row, a, b| format!("{},{},{}", row * 7 % 30, 50.0 + a, 60.0 + b), &RANKED);
    assert_eq!(filtered.unwrap(), "a | b | a");
    let shuffled = |row: usize, a: f64, _| {
        format!("{},{}", row * 7 % 30 / 10 + 1, 30.0 - (row * 7 % 30 / 10 * 9) as f64 + a)
    };
    assert!(
        reading("servers,wait", shuffled, &RANKED).unwrap_err().contains("--group \"servers\"")
    );
    let crossed = |row: usize, a: f64, _| {
        format!(
            "{},{},{}",
            row * 7 % 30 / 10 + 1,
            row * 7 % 10,
            30.0 - (row * 7 % 30 / 10 * 9) as f64 + a
        )
    };
    assert!(reading("servers,rep,wait", crossed, &RANKED).unwrap().ends_with("| servers=3"));
    let lone =
        reading("scenario,wait,cost", |row, a, b| format!("s{row},{a},{}", 9.0 + b), &RANKED);
    assert!(lone.unwrap_err().contains("several rows of each"));
    let swept =
        reading("servers,cost", |row, a, _| format!("{},{}", row * row + 1, 1e4 + a), &RANKED);
    assert!(swept.unwrap_err().contains("another \"servers\""));
    let tidy = |row: usize, a: f64, b: f64| {
        let (name, level) = [("x", 0.0), ("y", 5.0)][row % 2];
        format!("{name},{0},wait,{1}\n{name},{0},cost,{2}", row / 2, level + a, 50.0 - level + b)
    };
    assert!(
        reading("scenario,rep,metric,value", tidy, &RANKED)
            .unwrap_err()
            .contains("--objective-measure")
    );
    let by_cost = reading(
        "scenario,rep,metric,value",
        tidy,
        &["--objective", "minimize", "--objective-measure", "cost"],
    );
    assert_eq!(by_cost.unwrap(), "x: wait | x: cost | y: wait | y: cost | y");
}

#[test]
fn results_stay_measures_whatever_their_order_or_name() {
    let sorted =
        reading("a,b", |row, _, b| format!("{},{}", (row as f64).sqrt(), 60.0 + b), &RANKED);
    assert_eq!(sorted.unwrap(), "a | b | a");
    let growing =
        reading("size,wait_time", |row, a, b| format!("{a},{}", row as f64 + b / 2.0), &[]);
    assert_eq!(growing.unwrap(), "size | wait_time");
    let counts = reading(
        "runs,customer",
        |_, a, b| format!("{:.0},{:.0}", 9.0 + 2.0 * a, 9.0 + 2.0 * b),
        &["--replications"],
    );
    assert_eq!(counts.unwrap(), "runs | customer");
    let fixed = |row: usize, a: f64, _| {
        format!("{},{},{}", row / 10 + 1, row % 10, 9.0 - (row / 10 * 4) as f64 + a / 9.0)
    };
    let fewest = reading(
        "servers,rep,wait",
        fixed,
        &["--objective", "minimize", "--objective-measure", "servers", "--at-most", "wait=6"],
    );
    assert!(fewest.unwrap().ends_with("| servers=2"));
}

#[test]
fn a_spreadsheets_merged_labels_and_two_rows_of_names_are_read() {
    let merged = |row: usize, a: f64, _| {
        format!(
            "{},{},{a}",
            if row.is_multiple_of(15) { ["base", "fast"][row / 15] } else { "" },
            row % 15
        )
    };
    assert_eq!(reading("scenario,rep,wait", merged, &[]).unwrap(), "base | fast");
    let wide = |row: usize, a: f64, b: f64| format!("{row},{a},{b},{b},{a}");
    for upper in [",x,x,y,y", ",x,,y,"] {
        let names = reading(&format!("{upper}\n,wait,cost,wait,cost"), wide, &[]);
        assert_eq!(names.unwrap(), "x wait | x cost | y wait | y cost");
    }
    assert_eq!(reading(",0.5,0.75,1.0,1.5", wide, &[]).unwrap(), "0.5 | 0.75 | 1.0 | 1.5");
}

#[test]
fn a_constant_seed_or_measure_does_not_spoil_a_comparison() {
    let one_seed = |row: usize, a: f64, _| {
        format!("{},42,{},{}", ["x", "y"][row / 15], row % 15, (row / 15 * 5) as f64 + a)
    };
    assert_eq!(
        reading("scenario,seed,rep,wait", one_seed, &["--objective", "minimize"]).unwrap(),
        "x | y | x"
    );
    let row = |(row, wait): (usize, f64)| {
        format!("{},{},{},0", ["x", "y"][row / 600], row / 200 % 3, (row / 600) as f64 + wait)
    };
    let rows = ["scenario,run,wait,blocked".to_owned()].into_iter().chain(noise(1200, 5).map(row));
    let result =
        analysed(rows, &["--objective", "minimize", "--objective-measure", "wait"]).unwrap();
    assert_eq!(result["comparison"]["leader"], "x");
    assert!(result["series"][1]["analysis"]["summary"].as_str().unwrap().contains("never varied"));
}

#[test]
fn dashes_under_the_names_are_units_and_no_design() {
    let table = |units: &[&str]| {
        let rows = noise(12, 1).map(|(row, noise)| format!("{},{},{noise}", row / 4, row % 4));
        let heading = ["servers,seed,wait"].iter().chain(units).map(ToString::to_string);
        analysed(heading.chain(rows), &["--replications"]).unwrap()["series"].take()
    };
    assert_eq!(table(&[",-,-"]), table(&[]));
    assert_eq!(table(&[]).as_array().unwrap().len(), 3);
}
