//! The shapes of files from loggers and oscilloscopes.

use super::{has_note, noted, refused, rows};

/// Forty values in no order.
fn level(row: usize) -> f64 {
    (row * row * 17 % 41) as f64 / 4.0 - 3.125
}

/// Forty lines, each made from its index and its level.
fn table(line: impl Fn(usize, f64) -> String) -> String {
    (0..40).map(|row| line(row, level(row)) + "\n").collect()
}

/// A table in which `extra` follows the text of the row with the index `at`.
fn table_with(at: usize, extra: &str, line: impl Fn(usize, f64) -> String) -> String {
    table(|row, level| line(row, level) + if row == at { extra } else { "" })
}

/// Checks that the only default feature has this `name`, and holds the forty levels.
#[track_caller]
fn gives_the_levels(text: &str, name: &str) -> super::FileRows {
    let read = rows(text, "");
    assert_eq!(read.names, [name], "{text}");
    assert_eq!(read.values, Vec::from_iter((0..40).map(level)), "{text}");
    read
}

#[test]
fn the_table_is_found_below_any_settings() {
    let timed = table(|row, level| format!("{},{level}", row as f64 * 0.01));
    let many = String::from_iter((0..1500).map(|key| format!("Key {key},{key}\n")));
    for settings in [
        "Model,TBS\nRate,1000\nGain,2.5\n",
        "[Setup]\nRate=1000\nNote: 1,2,3\n\n[Data]\n",
        "Rate,Gain\n1000,2\n\n",
        "Channels,2,,\nSamples,200,200,\n\"open quote\n",
        "2024-05-01,12:00\n40\n",
        &many,
    ] {
        gives_the_levels(&format!("{settings}time,level\n{timed}"), "level");
    }
    gives_the_levels(&format!("Model,TBS\nRate,1000\nGain,2.5\n{timed}"), "column 2");
    let dated = table(|row, level| format!("2024-05-01 12:00:{row:02};{level}").replace('.', ","));
    gives_the_levels(&format!("Serial;1234\nRate;10\nDate;level\n{dated}"), "level");
}

#[test]
fn two_header_rows_give_one_name() {
    let timed = table(|row, level| format!("{row}e-3,{level}"));
    for (header, name) in [
        ("x-axis,1\nsecond,Volt", "1"),
        ("t,level\n-,-", "level"),
        ("t,level\ns,1/min\n---,---", "level"),
        ("x,CH2,Start,Step\nSequence,Volt,0,1e-3", "CH2"),
    ] {
        gives_the_levels(&format!("{header}\n{timed}"), name);
    }
    let grouped = rows("left,,right,\nx,y,x,y\n1,2,3,4\n", "");
    assert_eq!(grouped.names, ["left x", "left y", "right x", "right y"]);
}

#[test]
fn notes_and_time_stamps_beside_the_rows_are_passed_over() {
    let note = |row: usize| ["Length,40", "Source,CH1", ",", "Scale,0.5"].get(row).unwrap_or(&",");
    gives_the_levels(&table(|row, level| format!("{},,{row},{level},", note(row))), "column 5");
    let right = table_with(3, ",,Gain,2", |row, level| format!("{row},{level}"));
    noted(&gives_the_levels(&right, "column 2"), "to the right");
    for stamp in ["09:00:01.250 -> ", "[9:00:01] ", "2024-05-01 09:00:01.250 > "] {
        gives_the_levels(&table(|_, level| format!("{stamp}{level},7")), "column 1");
    }
    assert_eq!(rows("09:00:01.250 -> 1.5\n", "--features 3").values, [1.5]);
}

#[test]
fn a_header_of_the_wrong_length_is_never_settled_silently() {
    let clocked = table(|row, level| format!("{},{level},7", 100 * row + row % 3));
    noted(&gives_the_levels(&format!("ms,level\n{clocked}"), "level"), "the last is left unnamed");
    let one_too_many = format!("Time (ms),level,gain,spare\n{clocked}");
    noted(&gives_the_levels(&one_too_many, "level"), "\"spare\"");
    for header in ["zeit,level", "a,b,c,d"] {
        refused(format!("{header}\n{clocked}"), "", &["3 cells", "nothing settles"]);
    }
    let unclocked = table(|_, level| format!("{level},7"));
    refused(format!("time,a,b\n{unclocked}"), "", &["nothing settles"]);
    let counted = table(|row, level| format!("{},{level},7", row + 1));
    noted(&gives_the_levels(&format!("x,gain\n{counted}"), "x"), "row names, as R writes");
    noted(&gives_the_levels(&format!("sample,level\n{counted}"), "level"), "one name short");
    let quoted = table(|row, level| format!("\"{row}\",{level}"));
    assert!(!has_note(&gives_the_levels(&format!("\"time\"\n{quoted}"), "time"), "short"));
}

#[test]
fn a_few_bad_lines_are_skipped_counted_and_located() {
    for bad in [
        "calibrating",
        "n,level",
        "3,1.5,4,2.5",
        "7,1.\u{fffd}5",
        "\"8,2",
        "9,\0\0\0\0",
        "sensor,ready",
    ] {
        let text = table(|row, level| match row % 20 {
            5 => format!("{row},{level}\n{bad}"),
            _ => format!("{row},{level}"),
        });
        let text = format!("n,level\n{text}");
        noted(&gives_the_levels(&text, "level"), "2 bad lines, lines 8, 29");
        refused(&text, "--bad-lines error", &["line 8"]);
        let more = format!("{text}{bad}\n");
        refused(&more, "", &["line 8", "5%", "--bad-lines skip"]);
        assert_eq!(rows(&more, "--bad-lines skip").values.len(), 40);
    }
    let rows_under = table(|row, level| format!("{level},{row},7"));
    let first_is_bad = format!("level,n,gain\nabout 2,0,7\n{rows_under}");
    noted(&gives_the_levels(&first_is_bad, "level"), "1 bad line, line 2");
    let mixed =
        table(|row, level| if row == 9 { "9;1,5".into() } else { format!("{row};{level}") });
    refused(mixed, "", &["--decimal comma"]);
}

#[test]
fn statistics_settings_and_headers_are_never_rows() {
    let stamped = table(|row, level| format!("10:00:{row:02},{level},7"));
    gives_the_levels(&format!("Time,101,102\n{stamped}"), "101");
    gives_the_levels(&format!("Time,level,gain\nMax,25,26\nMin,18,19\n{stamped}"), "level");
    gives_the_levels(&format!("High alarm,90,80\nLow alarm,5,1\n{stamped}"), "column 2");
    let named = table(|row, level| format!("{},{level}", if row == 9 { "Max" } else { "Ann" }));
    for block in ["Sum,3\nAverage,1\n", "Min,-3\nMax,3\nStdDev,1\n"] {
        let others = named.replace("Max", "Bo");
        noted(&gives_the_levels(&format!("who,level\n{others}{block}"), "level"), "as a summary");
        noted(&gives_the_levels(&format!("who,level\n{block}{others}"), "level"), "as a summary");
    }
    gives_the_levels(&format!("who,level\n{named}"), "level");
    let segments = table_with(20, "\nSamples,1000", |row, level| format!("{row},{level}"));
    assert_eq!(rows(format!("t,level\n{segments}"), "--features level").values.len(), 40);
}

#[test]
fn a_loggers_banner_status_and_remarks_leave_its_rows_whole() {
    let plain = table(|_, level| format!("{level},7"));
    gives_the_levels(&format!("Starting...\n{plain}"), "column 1");
    let with = |line| format!("level,gain\n{}", table_with(1, line, |_, x| format!("{x},7")));
    noted(&gives_the_levels(&with("\nRead failed, retrying"), "level"), "1 bad line, line 4");
    refused(with("\ngain,level"), "--bad-lines skip", &["line 4", "another order"]);
    for (name, at) in [("Comment", 5), ("Serial", 0)] {
        let rows = table_with(at, ",x1", |_, level| format!("{level},7"));
        gives_the_levels(&format!("level,gain,{name}\n{rows}"), "level");
    }
    let counted = table(|row, level| format!("{} {level} 7", row + 1));
    gives_the_levels(&format!("time gain\n{counted}"), "time");
    let failed = table(|row, x| if row < 12 { format!("{x},{x}") } else { format!("{x},") });
    assert_eq!(rows(format!("a,b\n{failed}"), "").names, ["a", "b"]);
}

#[test]
fn what_a_board_prints_as_it_starts_names_no_column() {
    let boot = "ets Jun  8 2016 00:22:57\nconfigsip: 0, SPIWP:0xee\nmode:DIO, clock div:1\n\
                load:0x3fff0018,len:4\nentry 0x400806b8\n";
    gives_the_levels(&format!("{boot}{}", table(|_, level| format!("{level},7"))), "column 1");
    let timed = table(|row, level| format!("{row}0,{level},7"));
    gives_the_levels(&format!("{boot}{timed}"), "column 2");
    gives_the_levels(&format!("{boot}ms,level,gain\n{timed}"), "level");
    let spaced = table(|_, level| format!("{level} 7"));
    gives_the_levels(&format!("Sensor found!\n{spaced}"), "column 1");
    gives_the_levels(&format!("AI:0 AI:1\n{spaced}"), "AI:0");
}

#[test]
fn a_header_is_told_from_the_settings_beside_it() {
    let counted = table(|row, level| format!("{row},{level}"));
    gives_the_levels(&format!("My logger\n#,level\n{counted}"), "level");
    let settings = "Scale,0.1,,\nModel,SDS1,,\nSource,CH1\nSecond,Value";
    gives_the_levels(&format!("{settings}\n{counted}"), "CH1");
    // The time axis is empty, and a second segment starts among the rows.
    let rows = table_with(20, "\nSamples\t20\t20", |_, level| format!("\t{level}\t7"));
    let top = "Headings\tNo\nSamples\t20\t20\t\nX_Value\tlevel\tgain\tComment";
    noted(&gives_the_levels(&format!("{top}\n{rows}"), "level"), "1 bad line, line 25");
}

#[test]
fn named_values_give_columns_of_those_names() {
    for line in ["level:@,gain:7", "level:@ gain:7", "gain=7\tlevel=@", "09:00:01.250 -> level:@"] {
        let text = table(|_, level| line.replace('@', &level.to_string()));
        gives_the_levels(&text, "level");
        noted(&gives_the_levels(&format!("Starting 2 sensors\n{text}"), "level"), "skipped line 1");
    }
    let swapped = table(|_, level| format!("Accel X:{level},gain:7")) + "gain:7,Accel X:1\n";
    noted(&gives_the_levels(&swapped, "Accel X"), "1 bad line, line 41");
    refused(swapped, "--bad-lines error", &["names other values"]);
    // Two quantities are not one.
    let alternating = table(|row, level| format!("{}:{level}", ["a", "b"][row % 2]));
    refused(alternating, "", &["no column of numbers"]);
}

#[test]
fn quantities_that_take_turns_in_one_column_are_warned_of() {
    let name = |row: usize| ["Temperature", "Pressure", "Height"][row % 3];
    let text = table(|row, level| format!("{} = {level}", name(row)));
    noted(&rows(&text, ""), "take turns between \"Temperature\", \"Pressure\", \"Height\"");
    let labelled = table(|row, level| format!("{},{level}", name(row)));
    let read = rows(labelled, "--label 1 --positive Height");
    assert!(!has_note(&read, "turns"));
}
