//! Workbooks, ARFF, structs, raw streams, and the formats that are only named.

use zip::CompressionMethod::Deflated;

use super::build::{Mat, doubles, mat_v73, workbook, zip};
use super::{H0, H1, noted, present, refused, rows};

fn cells(lines: &[&str]) -> Vec<Vec<String>> {
    lines.iter().map(|line| line.split('|').map(String::from).collect()).collect()
}

#[test]
fn a_workbook_gives_its_sheet_with_most_numbers_or_the_one_named() {
    let data =
        cells(&["|Run 7", "", "|a|b|remark", "|1.5|-2", "|30||#1, \"late\"", "|1e-300|0.25"]);
    let [cover, idle] = [cells(&["version|2"]), cells(&["a", "7"])];
    let book = workbook(&[("Cover", &cover), ("Data", &data), ("Idle", &idle)]);
    let read = rows(&book, "");
    assert_eq!(read.names, ["a", "b"]);
    assert_eq!(present(&read), [Some(1.5), Some(-2.0), Some(30.0), None, Some(1e-300), Some(0.25)]);
    noted(&read, "the sheet \"Data\"");
    assert_eq!(rows(&book, "--decimal comma --features 2").values, [1.5, 30.0, 1e-300]);
    for sheet in ["idle", "3"] {
        assert_eq!(rows(&book, &format!("--sheet {sheet}")).values, [7.0]);
    }
    refused(&book, "--sheet busy", &["\"Cover\", \"Data\", \"Idle\""]);
    refused(workbook(&[("S", &cells(&["a", "1", "", "oops", "2"]))]), "", &["line 4", "oops"]);
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused_whatever_it_claims() {
    let strings = vec![b' '; 129 << 20];
    let mut book = zip(&[("xl/sharedStrings.xml", &strings), ("xl/workbook.xml", b"")], Deflated);
    refused(&book, "", &["unpacks past the limit"]);
    let claim = (strings.len() as u32).to_le_bytes();
    while let Some(at) = book.windows(4).position(|bytes| bytes == claim) {
        book[at..at + 4].copy_from_slice(&9u32.to_le_bytes());
    }
    refused(&book, "", &[]);
}

#[test]
fn arff_has_its_own_quotes_comments_and_missing_values() {
    let text = "% from the lab\n@RELATION 'a b'\n\n@attribute 'flow, in' REAL\n@Attribute\tsite string\n@attribute 2 integer\n\
                @attribute state{'no leak',leak}\n@DATA\n1.5, 'it\\'s, here', ?, 'no leak' % so far\n% more\n-2,x,7,leak, {3}\n";
    let read = rows(text, "--label state --positive leak");
    assert_eq!(read.names, ["flow, in", "2"]);
    assert_eq!(present(&read), [Some(1.5), None, Some(-2.0), Some(7.0)]);
    assert_eq!(read.classes, [H0, H1]);
    refused(format!("{text}3,x\n"), "", &["line 12"]);
    refused("@relation r\n@attribute a real\n@data\n{0 1.5}\n", "", &["sparse ARFF", "line 4"]);
    refused("@relation r\n@attribute a real\n", "", &["@data"]);
}

#[test]
fn fields_of_structs_are_found_by_name_or_pattern() {
    let field = |values: &[f64]| Mat::PLAIN.matrix("", &[values.len() as u32, 1], values);
    let inner = Mat::PLAIN.structure("", &[("R7_fan", field(&[5.0, 6.0, 7.0]))]);
    let fields = [
        ("rate", field(&[100.0])),
        ("R7_drive", field(&[1.5, -2.0])),
        ("aux", inner),
        ("y", field(&[0.0, 1.0])),
    ];
    for mat in [Mat::PLAIN, Mat::PACKED] {
        let file = mat.file(&[mat.structure("rig", &fields)]);
        assert_eq!(rows(&file, "--variable rig.aux.R7_fan").values, [5.0, 6.0, 7.0]);
        assert_eq!(rows(&file, "--variable rig.aux").values, [5.0, 6.0, 7.0]);
        let read = rows(&file, "--variable *r?_DRIVE --label rig.y");
        assert_eq!(read.values, [1.5, -2.0]);
        assert_eq!(read.classes, [H0, H1]);
        refused(&file, "--variable *R7*", &["rig.R7_drive", "rig.aux.R7_fan", "choose one"]);
        refused(&file, "--variable *R8*", &["has no array", "rig.rate"]);
        let beside =
            mat.file(&[mat.structure("rig", &fields), mat.matrix("x", &[2, 1], &[8.0, 9.0])]);
        assert_eq!(rows(beside, "").values, [8.0, 9.0]);
    }
    let v73 = mat_v73([3, 2], &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(rows(v73, "--variable rig.x").values, [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
}

#[test]
fn a_raw_stream_needs_its_type() {
    let values = Vec::from_iter((0..200).map(|index| f64::from(index * 37 % 101 - 50) / 7.0));
    refused(doubles(&values), "", &["--raw"]);
    assert_eq!(rows(doubles(&values), "--raw f64").values, values);
    assert_eq!(rows([0xff, 0xff, 2, 1], "--raw i16").values, [-1.0, 258.0]);
    refused([1, 2, 3, 4, 5, 6], "--raw f32", &["6 bytes"]);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (bytes, name) in [
        (&b"PAR1\x15\x04\x15"[..], "Parquet"),
        (b"+1 1:0.5 3:-2\n-1 2:7 3:1\n", "libsvm"),
        (b"[{\"a\": 1, \"b\": 2}, {\"a\": 3, \"b\": 4}]", "JSON"),
        (b"TDSm\x0e\0\0\0", "TDMS"),
        (b"<?xml version='1.0'?>\n<a>1</a>", "XML"),
        (&zip(&[("content.xml", b"")], Deflated), "OpenDocument"),
    ] {
        refused(bytes, "", &[name]);
    }
    assert_eq!(rows("5 10:15\n7 10:16\n", "").values, [5.0, 7.0]);
}
