//! Writers of the binary formats.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

pub fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn npy(dtype: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }} \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

pub fn zip(entries: &[(&str, &[u8])], method: CompressionMethod) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        writer.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// MATLAB's number for the class of an array of doubles.
pub const DOUBLE_CLASS: u32 = 6;
/// MATLAB's number for data that is stored as doubles.
pub const DOUBLE_TYPE: u32 = 9;
/// MATLAB's number for data that is stored as unsigned bytes.
pub const BYTE_TYPE: u32 = 2;

/// A writer of MATLAB's level 5 format.
#[derive(Clone, Copy)]
pub struct Mat {
    pub big_endian: bool,
    pub compressed: bool,
}

impl Mat {
    /// The writer of little-endian files without compression.
    pub const PLAIN: Self = Self { big_endian: false, compressed: false };
    /// The writer of little-endian files with compression.
    pub const PACKED: Self = Self { big_endian: false, compressed: true };

    fn words(self, words: &[u32]) -> Vec<u8> {
        let bytes = if self.big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        words.iter().copied().flat_map(bytes).collect()
    }

    /// An element whose tag claims `length` bytes.
    fn element(self, kind: u32, length: u32, data: &[u8]) -> Vec<u8> {
        let tag = match length {
            1..=4 => self.words(&[length << 16 | kind]),
            _ => self.words(&[kind, length]),
        };
        let mut element = [&tag, data].concat();
        element.resize(element.len().next_multiple_of(8), 0);
        element
    }

    /// A variable whose `data` is stored as the type `kind`. The low byte of `flags` is its class.
    pub fn array(self, name: &str, flags: u32, shape: &[u32], kind: u32, data: &[u8]) -> Vec<u8> {
        self.wrap(name, flags, shape, &self.element(kind, data.len() as u32, data))
    }

    pub fn matrix(self, name: &str, shape: &[u32], values: &[f64]) -> Vec<u8> {
        let bytes = if self.big_endian { f64::to_be_bytes } else { f64::to_le_bytes };
        let data: Vec<_> = values.iter().copied().flat_map(bytes).collect();
        self.array(name, DOUBLE_CLASS, shape, DOUBLE_TYPE, &data)
    }

    /// A vector whose shape and tag agree on `count` doubles, and which holds one.
    pub fn hollow(self, count: u32) -> Vec<u8> {
        self.wrap("x", DOUBLE_CLASS, &[count, 1], &self.element(DOUBLE_TYPE, count * 8, &[0; 8]))
    }

    /// A whole variable: its flags, shape and name, and then the elements in `real`.
    fn wrap(self, name: &str, flags: u32, shape: &[u32], real: &[u8]) -> Vec<u8> {
        let field = |kind, data: &[u8]| self.element(kind, data.len() as u32, data);
        let flags = field(6, &self.words(&[flags, 0]));
        let body =
            [&flags, &field(5, &self.words(shape)), &field(1, name.as_bytes()), real].concat();
        let matrix = field(14, &body);
        if !self.compressed {
            return matrix;
        }
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&matrix).unwrap();
        let packed = encoder.finish().unwrap();
        [self.words(&[15, packed.len() as u32]), packed].concat()
    }

    pub fn file(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let mark = if self.big_endian { b"\x01\x00MI" } else { b"\x00\x01IM" };
        [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), mark, &variables.concat()].concat()
    }

    /// A struct of one member. `fields` come from `PLAIN`, with no names of their own.
    pub fn structure(self, name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let names = String::from_iter(fields.iter().map(|(name, _)| format!("{name:\0<32}")));
        let mut content = self.element(5, 4, &self.words(&[32]));
        content.extend(self.element(1, names.len() as u32, names.as_bytes()));
        content.extend(fields.iter().flat_map(|(_, field)| field));
        self.wrap(name, 2, &[1, 1], &content)
    }
}

/// A workbook of sheets by name. A cell that parses as a number is one, and an empty one is absent.
pub fn workbook(sheets: &[(&str, &[Vec<String>])]) -> Vec<u8> {
    let mut book = String::new();
    let mut links = String::new();
    let mut parts = Vec::new();
    for (id, (name, rows)) in (1..).zip(sheets) {
        book += &format!("<sheet name='{name}' sheetId='{id}' r:id='r{id}'/>");
        links += &format!(
            "<Relationship Id='r{id}' Type='{RELATIONS}/worksheet' Target='worksheets/sheet{id}.xml'/>"
        );
        let mut xml = String::new();
        for (row, cells) in (1..).zip(*rows) {
            xml += &format!("<row r='{row}'>");
            for (column, cell) in ('A'..).zip(cells).filter(|(_, cell)| !cell.is_empty()) {
                let at = format!("r='{column}{row}'");
                xml += &match cell.parse::<f64>() {
                    Ok(_) => format!("<c {at}><v>{cell}</v></c>"),
                    Err(_) => format!("<c {at} t='inlineStr'><is><t>{cell}</t></is></c>"),
                };
            }
            xml += "</row>";
        }
        let sheet = format!("<worksheet><sheetData>{xml}</sheetData></worksheet>");
        parts.push((format!("xl/worksheets/sheet{id}.xml"), sheet));
    }
    parts.extend([
        ("xl/workbook.xml".into(), format!("<workbook xmlns:r='{RELATIONS}'><sheets>{book}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
        ("_rels/.rels".into(), format!("<Relationships><Relationship Id='r' Type='{RELATIONS}/officeDocument' Target='xl/workbook.xml'/></Relationships>")),
    ]);
    let entries = Vec::from_iter(parts.iter().map(|(name, xml)| (&name[..], xml.as_bytes())));
    zip(&entries, CompressionMethod::Deflated)
}

/// The XML namespace of the links between a workbook's parts.
const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// A MATLAB v7.3 file with a matrix, stored by columns, as the field `x` of a struct `rig`.
pub fn mat_v73(shape: [u64; 2], values: &[f64]) -> Vec<u8> {
    let mut file = hdf5_pure::FileBuilder::new();
    file.with_userblock(512);
    let mut rig = file.create_group("rig");
    rig.create_dataset("x")
        .with_f64_data(values)
        .with_shape(&[shape[1], shape[0]])
        .with_chunks(&[1, shape[0]])
        .with_deflate(1);
    file.add_group(rig.finish());
    let mut bytes = file.finish().unwrap();
    bytes[..128].copy_from_slice(format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file").as_bytes());
    bytes
}
