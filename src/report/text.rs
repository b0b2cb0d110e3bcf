//! Numbers and columns for people to read.

use std::ops::Range;

/// Writes a probability from its base-10 logarithm, as in `7.5e-139`. It may lie below what an `f64`
/// holds.
pub fn probability(log10: f64, decimals: usize) -> String {
    // From 0.01 up it is a plain decimal, with as many significant digits.
    if log10 >= -2.0 {
        return format!("{:.*}", decimals + if log10 >= -1.0 { 1 } else { 2 }, 10f64.powf(log10));
    }
    let mut exponent = log10.floor();
    let mut digits = format!("{:.decimals$}", 10f64.powf(log10 - log10.floor()));
    // Rounding may carry the digits up to 10.
    if digits.starts_with("10") {
        exponent += 1.0;
        digits = format!("{:.decimals$}", 1.0);
    }
    format!("{digits}e{exponent}")
}

/// The magnitudes that are written without an exponent.
pub const PLAIN_MAGNITUDES: Range<f64> = 1e-4..1e7;

/// Writes a number with six significant digits at most.
pub fn number(value: f64) -> String {
    if value != 0.0 && !PLAIN_MAGNITUDES.contains(&value.abs()) {
        return format!("{value:.3e}");
    }
    format!("{value:.5e}").parse().unwrap_or(value).to_string()
}

/// Returns a user's text without the characters that a terminal would obey or that XML cannot hold.
pub fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control() && *c < '\u{fffe}').collect()
}

/// The width of each column.
pub fn widths(lines: &[Vec<String>]) -> Vec<usize> {
    let width =
        |column: usize| lines.iter().map(|line| line[column].chars().count()).fold(0, usize::max);
    (0..lines.first().map_or(0, Vec::len)).map(width).collect()
}

/// Removes the columns that are empty in every line below the header.
pub fn drop_empty_columns(lines: &mut [Vec<String>]) {
    let widths = widths(&lines[1..]);
    for line in lines {
        let mut widths = widths.iter();
        line.retain(|_| widths.next().is_some_and(|&width| width > 0));
    }
}

/// One line of a table, with each cell set to the right of its column.
pub fn aligned(cells: &[String], widths: &[usize]) -> String {
    let padded: Vec<_> =
        cells.iter().zip(widths).map(|(cell, width)| format!("{cell:>width$}")).collect();
    padded.join("  ").trim_end().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn probabilities_read_right_below_underflow() {
        assert_eq!(probability(-138.126_09, 1), "7.5e-139");
        assert_eq!(probability(-11_271.145_56, 2), "7.15e-11272");
        assert_eq!(probability(-400.000_01, 2), "1.00e-400");
        assert_eq!([probability(-0.799_55, 2), probability(-1.67, 2)], ["0.159", "0.0214"]);
        assert_eq!([0.158_655_25, -5.0, 2.5e-9].map(number), ["0.158655", "-5", "2.500e-9"]);
    }
}
