//! NumPy and MATLAB files.

use zip::CompressionMethod::{Deflated, Stored};

use super::build::{BYTE_TYPE, DOUBLE_CLASS, DOUBLE_TYPE, Mat, doubles, npy, zip};
use super::{H0, H1, noted, present, refused, rows};

/// A table of three rows, each a reading and a label, stored row by row.
const BY_ROW: [f64; 6] = [1.5, 0.0, -2.5, 1.0, 0.25, 1.0];
/// The table of `BY_ROW`, stored column by column.
const BY_COLUMN: [f64; 6] = [1.5, -2.5, 0.25, 0.0, 1.0, 1.0];

#[track_caller]
fn is_the_table(bytes: &[u8], flags: &str) {
    let rows = rows(bytes, flags);
    assert_eq!(rows.names, ["column 1"]);
    assert_eq!(rows.values, [1.5, -2.5, 0.25]);
    assert_eq!(rows.classes, [H0, H1, H1]);
}

#[test]
fn npy_in_either_order_and_transposed() {
    is_the_table(&npy("<f8", false, "(3, 2)", &doubles(&BY_ROW)), "--label 2");
    is_the_table(&npy("<f8", true, "(3L, 2L)", &doubles(&BY_COLUMN)), "--label 2");
    is_the_table(&npy("<f8", false, "(2, 3)", &doubles(&BY_COLUMN)), "--label 2 --transpose");
    let table = npy("<f8", true, "(3, 2)", &doubles(&BY_COLUMN));
    assert_eq!(rows(&table, "").values, BY_ROW);
    assert_eq!(rows(&table, "--features 2,1").values, [0.0, 1.5, 1.0, -2.5, 1.0, 0.25]);
}

#[test]
fn npy_dtypes() {
    let cases: [(&str, &[u8], f64); 12] = [
        ("|b1", &[1], 1.0),
        ("|i1", &[0xfe], -2.0),
        ("|u1", &[0xfe], 254.0),
        ("<i2", &[0xfe, 0xff], -2.0),
        (">u2", &[1, 2], 258.0),
        (">i4", &(-70_000_i32).to_be_bytes(), -70_000.0),
        ("<u4", &u32::MAX.to_le_bytes(), 4_294_967_295.0),
        ("<i8", &(-5_i64).to_le_bytes(), -5.0),
        (">u8", &(1_u64 << 63).to_be_bytes(), 2_f64.powi(63)),
        ("<f2", &[0x00, 0xbe], -1.5),
        (">f4", &0.375_f32.to_be_bytes(), 0.375),
        (">f8", &0.1_f64.to_be_bytes(), 0.1),
    ];
    for (dtype, data, value) in cases {
        assert_eq!(rows(npy(dtype, false, "(1,)", data), "").values, [value], "{dtype}");
    }
}

#[test]
fn a_vector_is_a_list_of_observations() {
    for shape in ["(3,)", "(1, 3)", "(3, 1)"] {
        let rows = rows(npy("<f8", false, shape, &doubles(&[2.0, f64::INFINITY, 1.0])), "");
        assert_eq!(rows.names.len(), 1);
        assert_eq!(present(&rows), [Some(2.0), None, Some(1.0)]);
    }
}

#[test]
fn npy_that_is_not_a_table_of_real_numbers() {
    refused(npy("<c16", false, "(1,)", &[0; 16]), "", &["complex"]);
    refused(npy("|O", false, "(1,)", &[0; 8]), "", &["Python objects"]);
    refused(npy("|u1", false, "(2, 2, 2)", &[0; 8]), "", &["2x2x2", "reshape"]);
    refused(npy("<f8", false, "(0, 3)", &[]), "", &["empty"]);
    refused(npy("|u1", false, "(2, 9)", &[0; 18]), "", &["--features", "--transpose"]);
    let one = npy("<f8", false, "(1,)", &[0; 8]);
    refused([&one[..], &one].concat(), "", &["appended"]);
}

#[test]
fn npz_with_the_labels_in_their_own_array() {
    let x = npy("<f8", false, "(3,)", &doubles(&BY_COLUMN[..3]));
    let y = npy("|b1", false, "(3,)", &[0, 1, 1]);
    for method in [Stored, Deflated] {
        let file = zip(&[("X.npy", &x), ("y.npy", &y)], method);
        is_the_table(&file, "--label y");
        is_the_table(&file, "--variable x --label Y");
        refused(&file, "", &["\"X\" (3), \"y\" (3)", "--variable"]);
        refused(&file, "--variable z", &["\"z\"", "\"X\" (3)"]);
    }
    let short = npy("|b1", false, "(2,)", &[0, 1]);
    refused(zip(&[("X.npy", &x), ("y.npy", &short)], Stored), "--label y", &["3 observations"]);
    refused(zip(&[("readings.csv", b"")], Stored), "", &["unpack"]);
}

#[test]
fn mat_in_either_byte_order_plain_or_compressed() {
    for (big_endian, compressed) in [(false, false), (false, true), (true, false), (true, true)] {
        let mat = Mat { big_endian, compressed };
        is_the_table(&mat.file(&[mat.matrix("table", &[3, 2], &BY_COLUMN)]), "--label 2");
        let logical = mat.array("busy", 0x200 | 9, &[3, 1], BYTE_TYPE, &[0, 1, 1]);
        let power = mat.matrix("p", &[1, 3], &BY_COLUMN[..3]);
        is_the_table(&mat.file(&[logical, power]), "--label busy");
        let narrow = mat.array("n", DOUBLE_CLASS, &[1, 2], BYTE_TYPE, &[200, 7]);
        assert_eq!(rows(mat.file(&[narrow]), "").values, [200.0, 7.0]);
    }
}

#[test]
fn mat_scalars_and_text_are_not_candidates() {
    let mat = Mat::PACKED;
    let mut variables = vec![
        mat.matrix("fs", &[1, 1], &[8000.0]),
        mat.array("about", 4, &[1, 2], 16, b"hi"),
        mat.matrix("x", &[3, 2], &BY_COLUMN),
    ];
    let read = rows(mat.file(&variables), "");
    assert_eq!(read.values, BY_ROW);
    noted(&read, "reading \"x\"");
    variables.push(mat.matrix("z", &[1, 2], &[4.0, 3.0]));
    refused(mat.file(&variables), "", &["\"x\" (3x2)", "\"z\" (1x2)", "--variable"]);
    assert_eq!(rows(mat.file(&variables), "--variable z").values, [4.0, 3.0]);
}

#[test]
fn mat_that_cannot_be_read_says_how_to_save_it() {
    let mat = Mat::PLAIN;
    let classes = [(0x800 | DOUBLE_CLASS, "complex"), (5, "sparse"), (1, "cell"), (2, "struct")];
    for (flags, word) in classes {
        refused(mat.file(&[mat.array("x", flags, &[1, 1], DOUBLE_TYPE, &[0; 8])]), "", &[word]);
    }
    refused(mat.file(&[mat.matrix("x", &[1, 2, 3], &BY_ROW)]), "", &["1x2x3", "reshape"]);
    let v73 = [format!("{:124}", "MATLAB 7.3 MAT-file").as_bytes(), b"\x00\x02IM"].concat();
    refused(v73, "", &["damaged"]);
    let v4 = [&[0_u32, 1, 1, 0, 2].map(u32::to_le_bytes).concat()[..], b"x\0", &[0; 8]].concat();
    refused(v4, "", &["v4", "'-v7'"]);
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    let hollow = npy("<f8", false, "(30000000, 8)", &[0; 8]);
    refused(&hollow, "", &["needs 1920000000 bytes but has 8"]);
    refused(zip(&[("x.npy", &hollow)], Deflated), "", &["needs 1920000000 bytes but has 8"]);
    for mat in [Mat::PLAIN, Mat::PACKED] {
        refused(mat.file(&[mat.hollow(90_000_000)]), "", &["needs 720000000 bytes but has 8"]);
        refused(mat.file(&[mat.matrix("x", &[9, 9], &BY_ROW)]), "", &["does not fit"]);
    }
    refused(npy("|u1", false, "(100000001,)", &[]), "", &["100000000 rows"]);
    refused(npy("|u1", false, "(90000000, 4)", &[]), "", &["selected cells"]);
    refused(npy("<f8", false, "(18446744073709551615, 2)", &[]), "", &["rows"]);
    refused(npy("<f8", false, "(2, 18446744073709551615)", &[]), "", &["columns"]);
    refused(b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "", &["4294967295 bytes"]);
}

#[test]
fn a_wrong_checksum_is_found() {
    let mut file = Mat::PACKED.file(&[Mat::PACKED.matrix("x", &[3, 2], &BY_COLUMN)]);
    *file.last_mut().unwrap() ^= 1;
    refused(file, "", &["damaged"]);
    let mut file = zip(&[("x.npy", &npy("|u1", false, "(3,)", b"@@@"))], Stored);
    let at = file.windows(3).position(|bytes| bytes == b"@@@").unwrap();
    file[at] ^= 1;
    refused(file, "", &["damaged"]);
}
