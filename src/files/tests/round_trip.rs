//! Drawn tables, written in drawn ways, come back as they were.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use zip::CompressionMethod::Deflated;

use super::build::{Mat, doubles, mat_v73, npy, workbook, zip};
use super::{present, rows};

/// A table of random readings, a few of them missing, with a label for each row.
struct DrawnTable {
    names: Vec<String>,
    rows: Vec<Vec<Option<f64>>>,
    labels: Vec<bool>,
}

impl DrawnTable {
    fn new(random: &mut SmallRng) -> Self {
        let width = random.random_range(1..=4);
        let height = random.random_range(45..90);
        let scale = *[1.0, 1e-7, 4e11].choose(random).unwrap();
        let names = ["level", "flow rate", "Δp", "CH4"].map(String::from);
        let mut cell = || random.random_bool(0.97).then(|| scale * random.random_range(-9.0..9.0));
        Self {
            names: names[..width].to_vec(),
            rows: (0..height).map(|_| (0..width).map(|_| cell()).collect()).collect(),
            labels: (0..height).map(|_| random.random()).collect(),
        }
    }

    /// The header and the rows, perhaps with a clock first and a constant last.
    fn cells(&self, random: &mut SmallRng, missing: &str) -> Vec<Vec<String>> {
        let period = *[0, 7, 1000].choose(random).unwrap();
        let has_constant: bool = random.random();
        let mut lines =
            vec![[&["tick".into()][..], &self.names, &["event".into(), "gain".into()]].concat()];
        for (index, (row, &label)) in self.rows.iter().zip(&self.labels).enumerate() {
            let mut line = vec![(index % period.max(1) * 25).to_string()];
            line.extend(row.iter().map(|cell| cell.map_or(missing.into(), |x| format!("{x:?}"))));
            line.extend([u8::from(label).to_string(), "16".into()]);
            lines.push(line);
        }
        for line in &mut lines {
            line.truncate(line.len() - usize::from(!has_constant));
            line.drain(..usize::from(period == 0));
        }
        lines
    }

    /// The table as a matrix stored column by column, with the labels last.
    fn matrix(&self) -> Vec<f64> {
        let columns = (0..self.names.len())
            .flat_map(|column| self.rows.iter().map(move |row| row[column].unwrap_or(f64::NAN)));
        columns.chain(self.labels.iter().map(|&label| f64::from(label))).collect()
    }

    #[track_caller]
    fn assert_read_from(&self, bytes: &[u8], flags: &str) {
        let read = rows(bytes, flags);
        let shown = String::from_utf8_lossy(bytes);
        // Only the files that have a header are asked for their label by name.
        if flags.contains("event") {
            assert_eq!(read.names, self.names, "from {shown}");
        }
        assert!(present(&read) == self.rows.concat(), "{:?} from {shown}", read.notes);
        assert_eq!(read.classes, Vec::from_iter(self.labels.iter().copied().map(Some)));
    }
}

/// Adds what instruments put above, under and among the rows.
fn clutter(lines: &mut Vec<Vec<String>>, random: &mut SmallRng) {
    for _ in 0..random.random_range(0..=2) {
        let bad = if random.random() {
            lines[0].clone()
        } else {
            vec!["overrun".into(); random.random_range(1..3)]
        };
        lines.insert(random.random_range(6..=lines.len()), bad);
    }
    if random.random() {
        lines.insert(1, vec![String::from(*["[V]", "-"].choose(random).unwrap()); lines[0].len()]);
    }
    for _ in 0..*[0, 1, 5, 150].choose(random).unwrap() {
        let line = ["Rate|1000", "Range|-5|5", "Operator|A. B.", "Setup"].choose(random).unwrap();
        lines.insert(0, line.split('|').map(String::from).collect());
    }
}

#[test]
fn text_comes_back_in_any_dialect() {
    let mut random = SmallRng::seed_from_u64(1);
    for _ in 0..400 {
        let table = DrawnTable::new(&mut random);
        let missing = *["", "NA", "nan"].choose(&mut random).unwrap();
        let mut lines = table.cells(&mut random, missing);
        clutter(&mut lines, &mut random);
        let delimiter = *[",", ";", "\t", "|", ", "].choose(&mut random).unwrap();
        let quote = *["", "", "\""].choose(&mut random).unwrap();
        let mark = if !delimiter.starts_with(',') && random.random() { "," } else { "." };
        let trailing = *["", delimiter].choose(&mut random).unwrap();
        let end = *["\n", "\r\n"].choose(&mut random).unwrap();
        let mut text = String::new();
        for line in &lines {
            let cells =
                line.iter().map(|cell| format!("{quote}{}{quote}", cell.replace('.', mark)));
            text += &format!("{}{trailing}{end}", Vec::from_iter(cells).join(delimiter));
        }
        let bytes = match random.random_range(0..4) {
            0 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.into_bytes(),
        };
        table.assert_read_from(&bytes, "--label event");
    }
}

#[test]
fn workbooks_and_arff_come_back() {
    let mut random = SmallRng::seed_from_u64(2);
    for _ in 0..60 {
        let table = DrawnTable::new(&mut random);
        let lines = table.cells(&mut random, "?");
        let attributes =
            String::from_iter(lines[0].iter().map(|name| format!("@attribute '{name}' numeric\n")));
        let data = String::from_iter(lines[1..].iter().map(|line| line.join(",") + "\n"));
        let arff = format!("@relation drawn\n{attributes}@data\n{data}");
        table.assert_read_from(arff.as_bytes(), "--label event");
        let mut lines = table.cells(&mut random, "");
        clutter(&mut lines, &mut random);
        table.assert_read_from(&workbook(&[("Sheet1", &lines)]), "--label event");
    }
}

#[test]
fn arrays_come_back_from_every_container() {
    let mut random = SmallRng::seed_from_u64(3);
    for _ in 0..30 {
        let table = DrawnTable::new(&mut random);
        let values = table.matrix();
        let shape = [table.rows.len() as u32, table.names.len() as u32 + 1];
        let array = npy("<f8", true, &format!("({}, {})", shape[0], shape[1]), &doubles(&values));
        let plain = Mat { big_endian: random.random(), compressed: false };
        let mat = Mat { compressed: random.random(), ..plain };
        for file in [
            zip(&[("x.npy", &array)], Deflated),
            array,
            mat.file(&[mat.matrix("x", &shape, &values)]),
            mat.file(&[mat.structure("rig", &[("x", plain.matrix("", &shape, &values))])]),
            mat_v73(shape.map(u64::from), &values),
        ] {
            table.assert_read_from(&file, &format!("--label {}", shape[1]));
        }
    }
}
