//! A user's own pair of densities, linear between the points of a table.

use super::alias::{self, AliasPoint};
use crate::error::{Error, Result, require};
use crate::files;
use crate::math::Rate;
use crate::message::message;
use crate::network::Scaling;
use bytemuck::cast_slice;
use std::path::Path;
use std::sync::Arc;

/// The most points in a table. Two texels for each must fit the simulation kernel's table, beside a
/// quantizer's pieces.
const MAX_POINTS: usize = 200_001;
/// The names of the columns in a file of densities.
const COLUMNS: [&str; 3] = ["x", "pdf0", "pdf1"];
/// How a table's name begins, in `--model` and in the `model` column.
pub const PREFIX: &str = "table:";

/// The density of a reading under H0 and under H1, at rising points. Each is linear between the
/// points, zero outside them, and scaled to an area of 1.
///
/// ```
/// let table = ddq_gpu::DensityTable::new("ramps", &[0.0, 1.0], &[1.0, 0.0], &[0.0, 1.0])?;
/// let source = ddq_gpu::Source::table(table);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DensityTable(Arc<Contents>);

/// The data that the clones of a `DensityTable` share.
#[derive(Debug)]
struct Contents {
    /// The name in the `model` column, with `PREFIX`.
    name: String,
    /// The points, in rising order.
    x: Vec<f64>,
    pdfs: [LinearDensity; 2],
    /// Units in which the bulk of the readings spans about 1, around 0.
    frame: Scaling,
    alias_points: Arc<[AliasPoint]>,
    /// A CRC-32 of the three columns as they were given.
    checksum: u32,
}

/// One hypothesis's normalised density at each point of a table, with its area below and above the
/// point. Both areas are kept, so that neither tail loses digits.
#[derive(Debug)]
struct LinearDensity {
    density: Vec<f64>,
    below: Vec<f64>,
    above: Vec<f64>,
}

impl LinearDensity {
    fn new(x: &[f64], density: &[f64]) -> Self {
        let peak = density.iter().copied().fold(0.0, f64::max);
        let area =
            |i: usize| (density[i] / peak).midpoint(density[i + 1] / peak) * (x[i + 1] - x[i]);
        let gaps = x.len() - 1;
        let total: f64 = (0..gaps).map(area).sum();
        let mut below = vec![0.0; x.len()];
        let mut above = vec![0.0; x.len()];
        for gap in 0..gaps {
            below[gap + 1] = below[gap] + area(gap) / total;
            above[gaps - 1 - gap] = above[gaps - gap] + area(gaps - 1 - gap) / total;
        }
        Self { density: density.iter().map(|value| value / peak / total).collect(), below, above }
    }

    /// The first point with at least `share` of the area below it.
    fn point_past(&self, share: f64) -> usize {
        self.below.partition_point(|&below| below < share)
    }
}

/// Refuses columns that do not make two densities, and names the row at fault.
fn check(x: &[f64], densities: [&[f64]; 2]) -> Result<()> {
    require!(
        densities.iter().all(|density| density.len() == x.len()),
        "x, pdf0 and pdf1 differ in length; give each point all three"
    );
    require!(
        (2..=MAX_POINTS).contains(&x.len()),
        "the table has {} points; give 2 to {MAX_POINTS}",
        x.len()
    );
    for (index, &value) in x.iter().enumerate() {
        let row = index + 1;
        require!(
            value.abs() <= 1e15,
            "x in row {row} is missing, or beyond ±1e15; give a number, in larger units if need be"
        );
        require!(
            index == 0 || value > x[index - 1],
            "x does not rise: row {row} has {value:?} after {:?}; sort the rows, and give each x once",
            x[index - 1]
        );
    }
    require!(x[x.len() - 1] - x[0] >= 1e-100, "x spans less than 1e-100; use smaller units");
    for (name, density) in COLUMNS[1..].iter().zip(densities) {
        for (row, &value) in (1..).zip(density) {
            require!(
                value.is_finite(),
                "{name} in row {row} is missing or infinite; give a number"
            );
            require!(value >= 0.0, "{name} in row {row} is negative, {value:?}; give 0 or more");
        }
        require!(
            density.iter().any(|&value| value > 0.0),
            "{name} is zero in every row; give a density with some area"
        );
    }
    Ok(())
}

impl DensityTable {
    /// Makes a table of 2 to 200,001 points. The `model` column shows `name` after `table:`.
    pub fn new(name: &str, x: &[f64], pdf0: &[f64], pdf1: &[f64]) -> Result<Self> {
        check(x, [pdf0, pdf1])?;
        let pdfs = [pdf0, pdf1].map(|density| LinearDensity::new(x, density));
        // The frame spans the quartiles of both hypotheses.
        let low = pdfs[0].point_past(0.25).min(pdfs[1].point_past(0.25)) - 1;
        let high = pdfs[0].point_past(0.75).max(pdfs[1].point_past(0.75));
        let frame =
            Scaling { centre: x[low].midpoint(x[high]), scale: x[high] - x[low], squash: 0.0 };
        let framed = Vec::from_iter(x.iter().map(|&x| frame.apply(x)));
        let alias_points =
            pdfs.iter().flat_map(|pdf| alias::points(&framed, &pdf.density)).collect();
        let checksum = crc32fast::hash(cast_slice(&[x, pdf0, pdf1].concat()));
        let name = format!("{PREFIX}{name}");
        Ok(Self(Arc::new(Contents { name, x: x.into(), pdfs, frame, alias_points, checksum })))
    }

    /// Reads the columns `x`, `pdf0` and `pdf1` of any file that a recording could be, or its only
    /// three columns if they have no names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let [x, pdf0, pdf1] = read_columns(path)?;
        Self::new(&path.to_string_lossy(), &x, &pdf0, &pdf1)
            .map_err(|error| Error::input(message!("{path:?}: {error}")))
    }

    pub(crate) fn name(&self) -> &str {
        &self.0.name
    }

    /// The table's name without the folders of its path.
    pub(crate) fn short_name(&self) -> String {
        let path = Path::new(&self.0.name[PREFIX.len()..]);
        format!("{PREFIX}{}", path.file_name().unwrap_or_default().to_string_lossy())
    }

    pub(crate) fn checksum(&self) -> u32 {
        self.0.checksum
    }

    pub(super) fn points(&self) -> &[f64] {
        &self.0.x
    }

    /// Units in which the bulk of the readings spans about 1, around 0.
    pub(super) fn frame(&self) -> Scaling {
        self.0.frame
    }

    /// The index of the point that begins the gap with `x` in it, and the density at `x`.
    fn locate(&self, hypothesis: usize, x: f64) -> Option<(usize, f64)> {
        let points = self.points();
        if !(points[0]..=points[points.len() - 1]).contains(&x) {
            return None;
        }
        let left = points.partition_point(|&point| point < x).max(1) - 1;
        let density = &self.0.pdfs[hypothesis].density;
        let width = points[left + 1] - points[left];
        let from_left = density[left] * ((points[left + 1] - x) / width);
        Some((left, from_left + density[left + 1] * ((x - points[left]) / width)))
    }

    pub(super) fn ln_density(&self, hypothesis: usize, x: f64) -> f64 {
        self.locate(hypothesis, x).map_or(f64::NEG_INFINITY, |(_, density)| density.ln())
    }

    /// P(reading > x) under a hypothesis.
    pub(super) fn above(&self, hypothesis: usize, x: f64) -> Rate {
        let points = self.points();
        let Some((left, density)) = self.locate(hypothesis, x) else {
            return Rate::new(f64::from(x < points[0]));
        };
        let pdf = &self.0.pdfs[hypothesis];
        let below = pdf.below[left] + pdf.density[left].midpoint(density) * (x - points[left]);
        let above =
            pdf.above[left + 1] + pdf.density[left + 1].midpoint(density) * (points[left + 1] - x);
        Rate::from_masses(above.ln(), below.ln())
    }

    /// H0's points and then H1's, in the units of `frame`.
    pub(super) fn alias_points(&self) -> Arc<[AliasPoint]> {
        self.0.alias_points.clone()
    }
}

fn read_columns(path: &Path) -> Result<[Vec<f64>; 3]> {
    let rows = files::read_whole_table(path)?;
    let is_unnamed =
        rows.names.len() == 3 && rows.names.iter().all(|name| files::is_placeholder(name));
    let mut columns = [Vec::new(), Vec::new(), Vec::new()];
    for (position, (column, wanted)) in columns.iter_mut().zip(COLUMNS).enumerate() {
        let named = rows.names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        let index = named.or(is_unnamed.then_some(position)).ok_or_else(|| {
            Error::input(format!(
                "{path:?} has no column of numbers named {wanted}; a table of densities needs x, pdf0 and pdf1"
            ))
        })?;
        column.extend(rows.values.iter().skip(index).step_by(rows.names.len()));
    }
    Ok(columns)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_triangle_is_normalised_and_integrated() {
        let table = DensityTable::new("t", &[0.0, 1.0, 4.0], &[0.0, 7.0, 0.0], &[1.0; 3]).unwrap();
        assert_close(table.ln_density(0, 2.5).exp(), 0.25, 1e-15);
        assert_close(table.above(0, 0.5).zero(), 1.0 / 16.0, 1e-15);
        assert_close(table.above(0, 4.0 - 3e-6).ln_one, 0.75e-12f64.ln(), 1e-9);
        assert_close(table.above(1, 3.0).one(), 0.25, 1e-15);
        assert_eq!([-1.0, 4.0, 9.0].map(|x| table.above(1, x).one()), [1.0, 0.0, 0.0]);
    }
}
