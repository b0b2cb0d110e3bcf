//! Decodes the numeric types that arrays are stored in.

use std::io::{self, Read};

use half::f16;

use super::super::head::ByteOrder;

/// The type in which each number of an array is stored.
#[derive(Clone, Copy)]
pub struct Element {
    /// The bytes in one number.
    pub size: usize,
    order: ByteOrder,
    /// Converts a number's bytes, gathered into the low end of a word, to its value.
    from_bits: fn(u64) -> f64,
}

impl Element {
    /// The type with this NumPy code, such as `f8`.
    pub fn new(code: &str, order: ByteOrder) -> Option<Self> {
        let from_bits: fn(u64) -> f64 = match code {
            "b1" => |bits| f64::from(bits != 0),
            "u1" | "u2" | "u4" | "u8" => |bits| bits as f64,
            "i1" => |bits| f64::from(bits as i8),
            "i2" => |bits| f64::from(bits as i16),
            "i4" => |bits| f64::from(bits as i32),
            "i8" => |bits| bits as i64 as f64,
            "f2" => |bits| f16::from_bits(bits as u16).to_f64(),
            "f4" => |bits| f64::from(f32::from_bits(bits as u32)),
            "f8" => f64::from_bits,
            _ => return None,
        };
        Some(Self { size: code[1..].parse().ok()?, order, from_bits })
    }

    /// Hands `count` values to `each`, in the order they are stored.
    pub fn decode(
        self,
        mut reader: impl Read,
        mut count: u64,
        mut each: impl FnMut(f64),
    ) -> io::Result<()> {
        /// The number of values that are read at a time.
        const BATCH: u64 = 8192;
        let mut buffer = Vec::new();
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        while count > 0 {
            let batch = count.min(BATCH);
            buffer.resize(batch as usize * self.size, 0);
            reader.read_exact(&mut buffer)?;
            for bytes in buffer.chunks_exact(self.size) {
                each((self.from_bits)(match self.order {
                    ByteOrder::Little => bytes.iter().rev().fold(0, append),
                    ByteOrder::Big => bytes.iter().fold(0, append),
                }));
            }
            count -= batch;
        }
        Ok(())
    }
}
