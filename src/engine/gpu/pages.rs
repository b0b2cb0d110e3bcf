//! Observations on the device, in textures of at most 128 MiB.

use super::kernel::TABLE_WIDTH;
use super::queue::{Lookup, Queue};
use super::resources::{Page, UPLOAD_BYTES};
use crate::engine::RowRange;
use crate::error::Result;

/// The number of floats in one row of a texture.
const ROW_FLOATS: usize = 4 * TABLE_WIDTH;
/// The most floats that go to the device in one upload.
const UPLOAD_FLOATS: usize = UPLOAD_BYTES / 4;
/// The number of observations by which a page overlaps the next. No job has more rows, so each job lies
/// wholly on the page of its first row.
const OVERLAP_ROWS: usize = 4096;

/// The loaded samples, laid end to end over as many textures as they need.
#[derive(Default)]
pub struct Pages {
    /// Each sample's first row among all those loaded.
    first_rows: Vec<u32>,
    pub pages: Vec<Page>,
    /// The most rows that can be loaded, for tests that simulate a full GPU.
    #[cfg(test)]
    pub room: Option<usize>,
}

impl Pages {
    /// Turns a range within its sample into one among all the loaded rows.
    pub fn locate(&self, range: RowRange) -> RowRange {
        RowRange { start: self.first_row(range.sample) + range.start, ..range }
    }

    pub fn first_row(&self, sample: u32) -> u32 {
        self.first_rows[sample as usize]
    }

    /// What a kernel reads to take these observations through the MLPs in `weights`.
    pub fn lookup<'a>(&'a self, weights: &'a [u8]) -> Lookup<'a> {
        Lookup::Pages { pages: &self.pages, weights }
    }

    pub fn clear(&mut self) {
        self.first_rows.clear();
        self.pages.clear();
    }

    /// Uploads the samples, each of which is rows of `stride` values. `clear` must be called first.
    pub fn load(&mut self, queue: &Queue, stride: usize, samples: &[&[f32]]) -> Result<()> {
        queue.finish()?;
        let mut rows = 0;
        for sample in samples {
            self.first_rows.push(rows as u32);
            // Scalar rows pair up in a texel. Starting each sample on a new one keeps the order of
            // its sums, and so its results, the same in any batch.
            rows += (sample.len() / stride).next_multiple_of(2);
        }
        #[cfg(test)]
        if self.room.is_some_and(|room| rows > room) {
            return Err(super::fault::out_of_memory());
        }
        let page_floats = queue.device.limits().max_texture_dimension_2d as usize * ROW_FLOATS;
        let page_rows = (page_floats / stride - OVERLAP_ROWS) & !1;
        let mut chunk = Vec::new();
        for first in (0..rows).step_by(page_rows) {
            let floats = ((rows - first).min(page_rows + OVERLAP_ROWS) * stride)
                .next_multiple_of(ROW_FLOATS);
            let page = queue.create_page(floats / ROW_FLOATS, first..first + page_rows)?;
            for offset in (0..floats).step_by(UPLOAD_FLOATS) {
                chunk.clear();
                chunk.resize(UPLOAD_FLOATS.min(floats - offset), 0.0f32);
                self.copy(stride, samples, first * stride + offset, &mut chunk);
                queue.write_rows(&page, offset / ROW_FLOATS, bytemuck::cast_slice(&chunk))?;
            }
            self.pages.push(page);
        }
        Ok(())
    }

    /// Fills `chunk` from the samples laid end to end, starting `offset` floats in.
    fn copy(&self, stride: usize, samples: &[&[f32]], offset: usize, chunk: &mut [f32]) {
        for (sample, &first) in samples.iter().zip(&self.first_rows) {
            let start = first as usize * stride;
            let from = start.max(offset);
            let to = (start + sample.len()).min(offset + chunk.len());
            if from < to {
                chunk[from - offset..to - offset]
                    .copy_from_slice(&sample[from - start..to - start]);
            }
        }
    }
}
