//! The choice of columns, and the meaning of labels.

use super::super::{Dialect, Input, Selection, Table, read_pair};
use super::{H0, H1, has_note, noted, refused, rows};

/// A table with a column of dates, two of readings and one of labels.
const TABLE: &str = "when,Temp,CO2_ppm,state\n2020-01-01,20.5,400,ON\n2020-01-02,19,450,off\n";

#[test]
fn columns_by_name_or_number() {
    for flags in ["--features co2~PPM,~TEMP", "--features 3,2", "--preferred CO2_ppm,temp"] {
        let rows = rows(TABLE, flags);
        assert_eq!(rows.names, ["CO2_ppm", "Temp"]);
        assert_eq!(rows.values, [400.0, 20.5, 450.0, 19.0]);
        assert!(rows.notes.is_empty());
        assert!(rows.classes.is_empty());
    }
    assert_eq!(rows("x,X\n1,2\n", "--features X").values, [2.0]);
    assert_eq!(rows("5,6,7\n", "--preferred column~3,column~1").values, [7.0, 5.0]);
}

#[test]
fn a_wrong_selection_names_the_fix() {
    refused(TABLE, "--features light", &["\"light\"", "\"when\", \"Temp\", \"CO2_ppm\""]);
    refused("1.5,2\n", "--label 3", &["from 1 to 2"]);
    refused(TABLE, "--features 2 --label temp", &["is the label"]);
    refused(TABLE, "--features 2,temp", &["twice"]);
    refused("a,a\n1,2\n", "--features a", &["columns 1, 2"]);
    refused("9,8,7,6,5,4,3,2,1\n", "", &["limit of 8", "--features"]);
    refused("a,b\nx,y\n", "", &["no column of numbers"]);
}

#[test]
fn defaults_are_the_numeric_columns() {
    let rows = rows(TABLE, "--label state --positive on");
    assert_eq!(rows.names, ["Temp", "CO2_ppm"]);
    assert_eq!(rows.classes, [H1, H0]);
    noted(&rows, "left out \"when\"");
}

#[test]
fn a_column_that_starts_late_is_still_a_default() {
    let late = "1,2\n".repeat(1300);
    let text = |early: &str| format!("a,b\n{}{late}", format!("1,{early}\n").repeat(1200));
    let read = rows(text(""), "");
    assert!(read.values[1].is_nan());
    assert_eq!(read.values[4998..], [1.0, 2.0]);
    refused(text("off"), "", &["line 2", "\"off\""]);
}

#[test]
fn other_columns_stand_in_for_preferred_ones_only_by_count() {
    noted(&rows(TABLE, "--preferred a,b"), "in place of \"a\", \"b\"");
    assert!(!has_note(&rows("1.5,2\n", "--preferred a,b"), "in place"));
    assert_eq!(rows("1,2.5\n", "--preferred column~1 --label 1").values, [2.5]);
    refused(TABLE, "--preferred temp,b,c", &["\"b\"", "--features"]);
}

#[test]
fn clocks_and_constants_are_left_out_unless_asked_for() {
    let text =
        "n,at,x,gain\n1,1700000000,5,2\n2,1700000030,3,2\n3,1700000030,4,2\n4,1700000090,1,2\n";
    let read = rows(text, "");
    assert_eq!(read.names, ["x"]);
    assert_eq!(read.values, [5.0, 3.0, 4.0, 1.0]);
    noted(&read, r#""n" (a clock or a counter), "at" (a clock or a counter), "gain" (constant)"#);
    assert!(rows(text, "--features n").notes.is_empty());
    assert_eq!(rows(text, "--preferred at,gain").names, ["at", "gain"]);
    assert_eq!(rows(text, "--preferred level").names, ["x"]);
    assert_eq!(rows(text, "--preferred a,b,c,d").names.len(), 4);
    noted(&rows("n\n1\n2\n3\n4\n", ""), "but is used as a feature");
}

#[test]
fn ranges_of_columns() {
    let text = "a,b,c,d,e,1:2\n1,2,3,4,5,6\n";
    for (range, values) in [
        ("2:1:4", &[2.0, 3.0, 4.0][..]),
        ("1:2:5,2", &[1.0, 3.0, 5.0, 2.0]),
        ("b:d", &[2.0, 3.0, 4.0]),
        ("1:2", &[6.0]),
    ] {
        assert_eq!(rows(text, &format!("--features {range}")).values, values);
    }
    refused(text, "--features 4:1:2", &["does not rise"]);
    refused(text, "--features 1:0:2", &["does not rise"]);
    refused(text, "--features 1:1:7", &["no column \"7\"", "1:1:7"]);
    refused(text, "--features 1:3,3:4", &["twice"]);
}

fn labelled(labels: &[&str]) -> String {
    labels.iter().fold("x;y\n".into(), |text, label| text + "0.5;" + label + "\n")
}

#[test]
fn binary_labels_need_no_positive() {
    let read = rows(labelled(&["1", "0.0", "1e0", "TRUE", "False", "", "NA"]), "--label y");
    assert_eq!(read.classes, [H1, H0, H1, H1, H0, None, None]);
    assert_eq!(rows(labelled(&["0", "1"]), "--label y --positive 0").classes, [H1, H0]);
}

#[test]
fn other_labels_need_positive() {
    let text = labelled(&["Fire", "none", "FIRE", "2.0"]);
    refused(&text, "--label y", &["\"Fire\", \"none\", \"2.0\"", "--positive"]);
    refused(&text, "--label y --positive smoke", &["\"smoke\"", "\"Fire\""]);
    let read = rows(&text, "--label y --positive fire,2,smoke");
    assert_eq!(read.classes, [H1, H0, H1, H1]);
    noted(&read, "\"smoke\"");
    noted(&rows(&text, "--label y --positive fire"), "all count as H0");
    refused(labelled(&["-1", "1"]), "--label y", &["--positive"]);
    assert_eq!(rows(labelled(&["+", "-"]), "--label y --positive +").classes, [H1, H0]);
}

#[test]
fn a_reading_that_climbs_only_during_the_event_is_no_clock() {
    let inputs = [0.0, 1.0].map(|event| {
        let noise = |row: u32| f64::from(row * row * 17 % 41);
        let mut table = Table::new("bench", 100);
        let heat = (0..100).map(|row| noise(row) + event * 50.0 * f64::from(row));
        table.add_numbers("heat", heat.collect()).unwrap();
        table.add_numbers("count", (0..100).map(f64::from).collect()).unwrap();
        table.add_numbers("range", vec![event; 100]).unwrap();
        Input::Table(table.into())
    });
    let selection = Selection { max_features: 8, ..Selection::default() };
    let read = read_pair(inputs.each_ref(), &Dialect::default(), &selection).unwrap();
    assert_eq!(read.names, ["heat"]);
    noted(&read, "though the files differ");
    noted(&rows("n\n1\n2\n3\n4\n", "--preferred level"), "but is used as a feature");
}
