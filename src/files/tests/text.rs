//! Delimited text in its many dialects.

use super::super::limits::{MAX_COLUMNS, MAX_LINE_BYTES};
use super::{noted, present, refused, rows};

/// The cells, row by row, of the table that most of these files hold.
const VALUES: [f64; 4] = [1.5, -2.0, 30.0, 0.25];

#[test]
fn one_table_saved_in_many_ways() {
    for text in [
        "a,b\n1.5,-2\n30,0.25",
        "\u{feff}a , b \r\n1.5, -2\r\n30 , 0.25\r\n\r\n",
        "a;b\r1,5;-2\r30;0,25\r",
        "a\tb\n1,5\t-2\n30\t0,25\n",
        "a|b\n1.5|-2\n30|0.25\n",
        "  a    b\n 1.5   -2\n30 \t0.25  \n",
        "a b\n1,5 -2\n30 0,25\n",
        "a b\n1.5\t-2\n30\t0.25\n",
        "\"a\", \"b\"\n\"1,5\", \"-2\"\n\"30\",\"0,25\"\n",
        "a,b,\n1.5,-2,\n,,\n \n30,0.25\n,,,,\n",
        "a,b\n1.5,-2,\n30,0.25,\n",
        "sep=;\na;b\n1.5;-2\n30;0.25\n",
        "# a \"remark\n% another\na,b\n1.5,-2\n# 7,7\n30,0.25\n",
        "# made today\n# a,b\n1.5,-2\n30,0.25\n",
        "# a b\n1.5 -2\n30 0.25\n",
        "Run 7, by the lab, in May\nRate: 100\n\na,b\n1.5,-2\n30,0.25\n",
        "Results,\na,b\n(V),(A)\n1.5,-2\n30,0.25\nTotal,-1.75\n",
        "Results\na,b\n1.5,-2\n30,0.25\n",
        "\"a\",\"b\"\n\"9\",1.5,-2\n\"4\",30,0.25\n",
        "a,b,\n1,1.5,-2,\n2,30,0.25,\n",
        "a b\nfirst 1.5 -2\nsecond 30 0.25\n",
        ",a,b\n0,1.5,-2\n1,30,0.25\n",
        "#,a,b\n1,1.5,-2\n2,30,0.25\n",
        "a,b\n+1.5E0,\u{2212}2\n3D1,.25\n",
        "a,note,b\n1.5,\"x,\n\"\"y\"\"\n# z\",-2\n30,5\" disk,0.25\n",
        "place\ta\tb\nRoom 1011\t1.5\t-2\nRoom 1022\t30\t0.25\n",
        "day,a,b\n12 May 2020,1.5,-2\n13 May 2020,30,0.25\n",
        "who;a;b\nLee, J;1,5;-2\nKim, S;30;0,25\n",
    ] {
        let rows = rows(text, "");
        assert_eq!(rows.names, ["a", "b"], "{text:?}");
        assert_eq!(rows.values, VALUES, "{text:?}");
    }
}

#[test]
fn tables_without_a_header() {
    for text in [
        "1.5,-2\n30,0.25\n",
        "1,5 -2\r\n30 0,25\r\n",
        "1.5\t\t-2\n30\t0.25\n",
        "Readings of the day\n1.5 -2\n30 0.25\n",
        "1.5,-2,g\n30,0.25,h\n",
        "Readings,,\n1.5,-2,g\n30,0.25,h\n",
    ] {
        let rows = rows(text, "");
        assert_eq!(rows.names, ["column 1", "column 2"], "{text:?}");
        assert_eq!(rows.values, VALUES, "{text:?}");
    }
    assert_eq!(rows("1.234,0\n2.345,1\n", "").values, [1.234, 0.0, 2.345, 1.0]);
    assert_eq!(rows("12 345\n67 890\n", "").values, [12.0, 345.0, 67.0, 890.0]);
}

#[test]
fn a_single_column() {
    for text in [
        "p\n1.5\n30\n",
        "p\n1,5\n30\n",
        "p\n1,5\n30,0\n",
        "My data\np\n1.5\n\n30\n",
        "# p\n1.5\n30",
    ] {
        let rows = rows(text, "");
        assert_eq!(rows.names, ["p"], "{text:?}");
        assert_eq!(rows.values, [1.5, 30.0], "{text:?}");
    }
}

#[test]
fn encodings() {
    let text = "température\tb\r\n1.5\t-2\r\n30\t0.25\r\n";
    for mark in ["", "\u{feff}"] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<_> = format!("{mark}{text}").encode_utf16().flat_map(order).collect();
            assert_eq!(rows(bytes, "--features TEMPÉRATURE,b").values, VALUES);
        }
    }
    let legacy = rows(encoding_rs::WINDOWS_1252.encode(text).0, "");
    assert_eq!(legacy.names[0], "température");
    noted(&legacy, "--encoding");
    let cyrillic = encoding_rs::WINDOWS_1251.encode("ток\n2\n").0;
    refused(&cyrillic, "--features ток", &["--encoding"]);
    assert_eq!(rows(&cyrillic, "--features ток --encoding cp1251").values, [2.0]);
}

#[test]
fn one_decimal_or_two_integers() {
    let text = "1,5\n7,1\n";
    refused(text, "", &["\"1,5\"", "--delimiter comma", "--decimal comma"]);
    refused("x\n1,5\n2,1\n", "", &["--delimiter comma"]);
    assert_eq!(rows(text, "--decimal comma").values, [1.5, 7.1]);
    assert_eq!(rows(text, "--delimiter comma").values, [1.0, 5.0, 7.0, 1.0]);
    assert_eq!(rows(format!("a,b\n{text}"), "").values, [1.0, 5.0, 7.0, 1.0]);
    assert_eq!(rows(text, "--label 2 --positive 5").values, [1.0, 7.0]);
}

#[test]
fn thousands() {
    let text = "a;b\n1,234;5\n";
    refused(text, "", &["line 2", "\"1,234\"", "--decimal"]);
    assert_eq!(rows(text, "--decimal point").values, [1234.0, 5.0]);
    assert_eq!(rows(text, "--decimal comma").values, [1.234, 5.0]);
    assert_eq!(rows("a;b\n1,234;0,500\n", "").values, [1.234, 0.5]);
    assert_eq!(rows("a;b\n1.234,5;7\u{a0}000\n", "").values, [1234.5, 7000.0]);
    assert_eq!(rows("a,b\n\"1,234.5\",\"1,000,000\"\n", "").values, [1234.5, 1e6]);
    refused("a;b\n1.234;0,5\n", "", &["\"1.234\"", "--decimal"]);
    refused("a;b\n1,5;2,5\n3.5;4\n", "", &["line 3", "decimal point"]);
    noted(&rows("a;b\n1.234;5\n", ""), "--decimal comma");
}

#[test]
fn numbers_as_names() {
    let text = "0,1,2\n0.5,6,7\n";
    refused(text, "", &["--header"]);
    assert_eq!(rows(text, "--header yes").values, [0.5, 6.0, 7.0]);
    assert_eq!(rows(text, "--header no").values, [0.0, 1.0, 2.0, 0.5, 6.0, 7.0]);
    assert_eq!(rows(",0,1\n0,0.5,6\n1,7,8\n", "").values, [0.5, 6.0, 7.0, 8.0]);
    assert_eq!(rows("400,500,kind\n0.5,6,a\n", "--label kind --positive a").values, [0.5, 6.0]);
    assert_eq!(rows("7,7\n8,8\na,b\n0.5,6\n", "--skip-lines 2").values, [0.5, 6.0]);
}

#[test]
fn a_missing_cell_keeps_its_row() {
    for cell in ["", "NA", "n/a", "NaN", "-inf", "1e999", "?", "-", "#N/A", "#DIV/0!", "-1.#IND"] {
        for header in ["a,b\n", ""] {
            let rows = rows(format!("{header}{cell},2\n3.5,4\n"), "");
            assert_eq!(present(&rows), [None, Some(2.0), Some(3.5), Some(4.0)], "{cell:?}");
        }
    }
}

#[test]
fn a_bad_row_is_reported_with_its_line() {
    refused("a,b\r\n\r\n1,2\r\n3,4\r\n5\r\n", "", &["line 5", "1 cells"]);
    refused("a,b\n1,2\n3,4,5\n6,7\n", "", &["line 3", "3 cells"]);
    refused("1.5\n2,3,4\n5,6,7\n", "", &["line 1"]);
    refused("a,b\n1,2\n3,4x\n5,6\n", "", &["line 3", "\"4x\"", "\"b\"", "--features"]);
    refused("1.5,oops\n3,4\n5,6\n", "", &["line 1", "\"oops\"", "--header"]);
    refused("a,b\n1,\nerror,\n3,4\n5,6\n", "", &["line 3", "\"error\""]);
    refused("p\nerror\n3\n4\n", "", &["line 2", "\"error\""]);
    refused("a,b\n1,2\na,b\n3,4\n", "", &["line 3"]);
    refused("a,b\n1,5,2,5\n3,5,4,5\n", "", &["2 names", "4 cells"]);
    refused("a,b\n3,5,1\n3,7,0\n", "", &["2 names", "3 cells"]);
    refused("a,b\n1,x\n2,\"y\n3,\"z\n", "", &["line 3", "quote"]);
    let late = format!("a,b\n{}1,\x1b{}\n", "1,2\n".repeat(2000), "x".repeat(500));
    refused(late, "--bad-lines error", &["line 2002", "\"\\u{1b}xxx", "x\"..."]);
}

#[test]
fn files_without_a_table() {
    refused("", "", &["empty"]);
    refused("a,b\n", "", &["no rows"]);
    refused("# remark\n\n", "", &["no rows"]);
    refused(b"\x1f\x8b\x08\x00", "", &["gzip"]);
    refused([0; 64], "", &["binary"]);
    refused("1".repeat(MAX_LINE_BYTES + 1), "", &["line 1", "limit"]);
    refused("1,".repeat(MAX_COLUMNS + 1), "", &["line 1", "columns"]);
}
