//! Files that are cut short, or have bytes changed at random.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use zip::CompressionMethod::{Deflated, Stored};

use super::attempt;
use super::build::{Mat, doubles, npy, zip};

/// The settings with which the mutated files are read, in turn.
const FLAGS: [&str; 4] = ["", "--label 2", "--header yes --decimal comma", "--features 1"];

fn binary_files() -> Vec<Vec<u8>> {
    let values = [1.5, -2.5, 0.25, 0.0, 1.0, 1.0];
    let array = npy("<f8", true, "(3, 2)", &doubles(&values));
    let mut files = [Stored, Deflated].map(|method| zip(&[("x.npy", &array)], method)).to_vec();
    files.extend([Mat::PLAIN, Mat::PACKED].map(|m| m.file(&[m.matrix("x", &[3, 2], &values)])));
    files.push(array);
    files
}

/// Checks that a file gives a well-formed table or an error, with no control code in any message.
fn survives(bytes: &[u8], flags: &str) {
    match attempt(bytes, flags) {
        Ok(rows) => {
            assert!(!rows.names.is_empty());
            assert_eq!(rows.values.len() % rows.names.len(), 0);
            let labelled = usize::from(flags.contains("--label"));
            assert_eq!(rows.classes.len(), labelled * rows.values.len() / rows.names.len());
            assert!(!rows.values.iter().any(|value| value.is_infinite()));
            let notes = String::from_iter(rows.notes.iter().map(ToString::to_string));
            assert!(!notes.contains(char::is_control), "{notes:?}");
        }
        Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
    }
}

#[test]
fn a_binary_file_cut_anywhere_is_refused() {
    for file in binary_files() {
        // Less than a signature is just a line of text.
        for length in 20..file.len() {
            assert!(attempt(&file[..length], "").is_err(), "{:?}", &file[..length]);
        }
    }
}

#[test]
fn mutated_files_never_panic() {
    /// The bytes that mean most to a reader, and so are most often put in.
    const BYTES: &[u8] = b"\0\xff\x7f\x80\"\n\r\t ,;.#-019e";
    let texts = [
        "Title\n\n\"a\",\"é \"\"b\"\"\"\n\"1\",1.5,0\n\"2\",\"−2\n\",1\nTotal,3,1\n",
        "sep=;\r\nx;y;\r\n[V];[-];\r\n1.234,5;1;\r\n;;\r\nNA;0;\r\n",
        "# a b\n1D3  0\n 2\t1\n",
        ",0,1\n0,5,1\n1,7,0\n",
        "1,5\n2,5\n",
    ];
    let mut files = binary_files();
    files.extend(texts.map(Vec::from));
    files.push(texts[0].encode_utf16().flat_map(u16::to_le_bytes).collect());
    let mut random = SmallRng::seed_from_u64(1);
    for file in files {
        for round in 0..400 {
            let mut bytes = file.clone();
            for _ in 0..random.random_range(1..=3) {
                let at = random.random_range(0..bytes.len());
                let byte = BYTES[random.random_range(0..BYTES.len())];
                match random.random_range(0..8) {
                    0 => bytes.truncate(at + 1),
                    1 | 2 => bytes.insert(at, byte),
                    3 => bytes[at] = random.random(),
                    _ => bytes[at] = byte,
                }
            }
            survives(&bytes, FLAGS[round % FLAGS.len()]);
        }
    }
}
