use crate::commands::{json_of, run};
use crate::server::{Server, create, message};
use crate::studies::{normal, spec_json, take};
use serde_json::{Value, json};

const CLEAN: &str = "wait,café\n1.5,20.25\n2.5,-3\n0.05,4e1\n";

/// Each series' name and mean.
pub(crate) fn means(content: impl AsRef<[u8]>, flags: &[&str]) -> Result<Value, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let printed =
        run(&[&["analyze", "--replications", "--json", file.path().to_str().unwrap()], flags]
            .concat())?;
    let result: Value = serde_json::from_str(&printed).unwrap();
    Ok(result["series"]
        .as_array()
        .unwrap()
        .iter()
        .map(|series| json!([series["name"], series["analysis"]["mean"]]))
        .collect())
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let expected = means(CLEAN, &[]).unwrap();
    assert_eq!(
        (&expected[1][0], expected[0][1].as_f64().map(|mean| (mean * 100.0).round())),
        (&json!("café"), Some(135.0))
    );
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let texts = [
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "   "),
        CLEAN.replace('\n', "\r\n\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\n,,\n"),
        format!("\u{feff}{CLEAN}"),
        format!("Results of run 7\n# made by a model, version 2\n\n{CLEAN}"),
        format!("# {}", CLEAN.replace(',', " ")),
        format!("sep=;\n{european}"),
        european.replace(';', " "),
        european,
    ];
    let utf16 =
        |mark: &str| format!("{mark}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let encoded =
        [utf16("\u{feff}"), utf16(""), CLEAN.chars().map(|letter| letter as u8).collect()];
    for content in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            means(&content, &[]),
            Ok(expected.clone()),
            "{}",
            String::from_utf8_lossy(&content)
        );
    }
    assert_eq!(means("run\ta\nrun 1\t1\nrun 2\t3\n", &[]).unwrap(), json!([["a", 2.0]]));
    assert_eq!(means("a,\n1.5,\n2.5,\n", &[]).unwrap(), json!([["a", 2.0]]));
    assert_eq!(means("1\n2\n6\n", &[]).unwrap(), json!([["column 1", 3.0]]));
    assert_eq!(means("a,b\n1,1\n3,2\n,6\n", &["--column", "a"]).unwrap(), json!([["a", 2.0]]));
    assert_eq!(means("1,5\n2,5\n", &["--decimal-comma"]).unwrap(), json!([["column 1", 2.0]]));
}

#[test]
fn designs_with_the_names_of_summaries_are_kept_when_their_column_is_given() {
    let table = "policy,wait\nmin,1\nmax,5\nmin,3\nmax,7\nTotal,16\n";
    assert!(means(table, &[]).unwrap_err().contains("--group"));
    assert_eq!(means(table, &["--group", "policy"]).unwrap(), json!([["min", 2.0], ["max", 6.0]]));
    let blocks = format!("policy,wait\n{}SD,0\n{}SD,0\n", "a,1\n".repeat(4), "b,2\n".repeat(4));
    assert_eq!(means(blocks, &["--group", "policy"]).unwrap(), json!([["a", 1.0], ["b", 2.0]]));
}

#[test]
fn a_quoted_cell_may_span_lines_and_a_stray_quote_swallows_none() {
    let table = "\"wait\n(min)\",note\n1.0,\"two\nlines\"\n2.0,5\" pipe\n6.0,7\" pipe\n";
    assert_eq!(means(table, &[]).unwrap(), json!([["wait (min)", 3.0]]));
}

#[test]
fn doubt_is_a_message_with_the_line() {
    let cases = [
        ("1,5\n2,5\n", "line 1: \"1,5\" could be one number or two"),
        ("a;b\n1,234;5\n2,345;6\n", "line 2: the comma"),
        ("a\n1.0\n2.0\n3.5 min\n4.0\n", "line 4: \"3.5 min\""),
        ("0,1,2\n7,5,3\n2,6,1\n4,4,4\n", "--header or --no-header"),
        ("desks,wait\n1,9.1\n1,9.3\n1,9.0\n2,5.1\n2,5.0\n2,5.2\n2,5.1\n", "--group \"desks\""),
        ("rep,wait\n1,9.1\n2,9.3\n2,9.0\n3,5.1\n", "some runs in \"rep\""),
        ("\u{28}\u{0}\u{1}binary", "not text"),
        ("SQLite format 3\0", "a SQLite database"),
        ("PK\u{3}\u{4}", "zip archive"),
        ("a,b\n1.0,2\n3.0,4\noops,6\n7.0,8\n", "line 4: \"oops\""),
        ("a,b\n1.0,2\n3.0,4,5\n6.0,7\n", "line 3 has 3 cells"),
        ("a\nabout 6.2\n1.0\n2.0\n", "line 2 mixes numbers and words"),
        ("a,b\nabout 6,1\n1.0,2\n2.0,3\n", "line 2 mixes numbers and words"),
        ("0\n1002\n987\n1011\n", "--header or --no-header"),
        ("0\n30.5\n28.1\n33.0\n29.4\n", "--header or --no-header"),
        ("[\n  {\"wait\": 1.5},\n  {\"wait\": 2.5\n]\n", "not whole JSON"),
        (&format!("{}1{}", "[{\"a\":".repeat(40), "}]".repeat(40)), "32 levels"),
        (&format!("<?xml version=\"1.0\"?>{}", "<a>".repeat(40)), "32 levels"),
        ("<?xml version=\"1.0\"?>\n<a>\n<b x=\"1\"></c></a>", "line 3 is not well-formed"),
        ("threads,seconds\n1,9.1\n4,3.2\n16,1.1\n64,0.7\n", "another design, by \"threads\""),
        ("LAMMPS (2 Aug 2023)\n  4 by 8 grid\n  2 by 2 grid\n", "no thermodynamic output"),
        (
            "Statistics of wait\n    all  zero\n--- --- ---\nentries 200 0\nmean 0.9 0.0\nminimum 0.1 0.0\n90% percentile 2.1 0.0\n",
            "summaries",
        ),
        (",wait\ncount,9.0\nmean,2.5\nstd,1.1\nmin,0.2\nlast,4.0\n", "summaries"),
        (&"Car 1 arrives at the shop at 2.5\nCar 1 leaves at 4.5\n".repeat(6), "not a table"),
        ("only words\n", "no numbers"),
    ];
    for (content, cause) in cases {
        let result = means(content, &[]);
        assert!(result.as_ref().is_err_and(|error| error.contains(cause)), "{content}: {result:?}");
    }
}

#[tokio::test]
async fn an_export_reads_back_and_is_compared() {
    let (server, names) = (Server::start("memory", &[]), ["=best", "'far, \"é\"", "near"]);
    create(&mut server.selection(), "s", spec_json(3, json!({"candidates": names, "budget": 1e6})))
        .await
        .unwrap();
    for (name, (mean, seed)) in names.into_iter().zip([(0.0, 1), (5.0, 2), (0.001, 1)]) {
        server
            .selection()
            .observe(message("s", name, None, &take(&mut normal(mean, 1.0, seed), 500)))
            .await
            .unwrap();
    }
    let results = [&[][..], &["--json"]].map(|format| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(
            &file,
            run(&[&["study", "export", "s", "--server", &server.address], format].concat())
                .unwrap(),
        )
        .unwrap();
        json_of(&["analyze", file.path().to_str().unwrap(), "--objective", "minimize"])
    });
    assert_eq!(results[0], results[1]);
    let (series, comparison) = (&results[0]["series"], &results[0]["comparison"]);
    assert_eq!(
        (&series[1]["name"], &comparison["leader"], &comparison["additional_counts"][1]),
        (&json!(names[1]), &json!(names[0]), &json!(0))
    );
    assert!(comparison["additional_counts"][2].as_u64().unwrap() > 100_000);
}
