//! The spellings of numbers and of missing values.

use std::cell::RefCell;

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Decimal {
    /// 1.5
    #[cfg_attr(feature = "cli", value(alias = ".", alias = "dot"))]
    Point,
    /// 1,5
    #[cfg_attr(feature = "cli", value(alias = ","))]
    Comma,
}

/// What a cell of text holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    /// Blank, not finite, or a marker such as NA.
    Missing,
    Text,
}

impl Value {
    pub fn number(self) -> Option<f64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

/// Reads cells that use one decimal mark.
pub struct NumberReader {
    decimal: Decimal,
    /// Whether the user named the mark. Only then is the other mark in 1,234 taken to group
    /// thousands, because a wrong guess would be out by a factor of 1000.
    stated: bool,
    /// The last cell as `respelled` rewrote it. The buffer is used again for each cell.
    plain: String,
}

/// Parses a number as Rust writes it. The sign is set without a branch, because signs come at random
/// and a branch would often be mispredicted.
#[inline]
fn plain_number(cell: &str) -> Option<f64> {
    let is_negative = cell.as_bytes().first() == Some(&b'-');
    let unsigned = &cell.as_bytes()[usize::from(is_negative)..];
    if !unsigned.first()?.is_ascii_digit() {
        return cell.parse().ok();
    }
    let size: f64 = fast_float2::parse(unsigned).ok()?;
    Some(f64::from_bits(size.to_bits() | u64::from(is_negative) << 63))
}

impl NumberReader {
    pub fn new(decimal: Decimal, stated: bool) -> Self {
        Self { decimal, stated, plain: String::new() }
    }

    /// The value of a trimmed cell.
    #[inline]
    pub fn value(&mut self, cell: &str) -> Value {
        let direct = if self.decimal == Decimal::Point { plain_number(cell) } else { None };
        match direct.or_else(|| self.respelled(cell)) {
            Some(number) if f64::is_finite(number) => Value::Number(number),
            Some(_) => Value::Missing,
            None if is_missing(cell) => Value::Missing,
            None => Value::Text,
        }
    }

    /// Parses a number in another spelling: with a decimal comma, Fortran's D exponent, a Unicode
    /// minus, full-width digits or grouped thousands. In `plain` the decimal mark becomes `.`, the
    /// other mark `,`, and an apostrophe or a space `_`.
    fn respelled(&mut self, cell: &str) -> Option<f64> {
        let mark = if self.decimal == Decimal::Point { '.' } else { ',' };
        self.plain.clear();
        for c in cell.chars() {
            self.plain.push(match c {
                '0'..='9' | '+' | '-' => c,
                _ if c == mark => '.',
                '.' | ',' => ',',
                'e' | 'E' | 'd' | 'D' => 'e',
                '\u{2212}' | '\u{2013}' | '\u{ff0d}' => '-',
                '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10)?,
                '．' if mark == '.' => '.',
                '\'' | '\u{2019}' | ' ' | '\u{a0}' | '\u{2009}' | '\u{202f}' => '_',
                _ => return None,
            });
        }
        // "1," is a number followed by a delimiter.
        if cell.ends_with(',') {
            return None;
        }
        self.plain.parse().ok().or_else(|| self.ungrouped())
    }

    /// Parses `plain` without its thousands separators, if they surely are such.
    fn ungrouped(&self) -> Option<f64> {
        let separator = self.plain.chars().find(|c| matches!(c, ',' | '_'))?;
        let unsigned = self.plain.trim_start_matches(['+', '-']);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let (first, rest) = whole.split_once(separator)?;
        let grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && rest.split(separator).all(|group| group.len() == 3)
            && !fraction.contains(separator);
        let certain = self.stated || separator == '_' || rest.len() > 3 || !fraction.is_empty();
        if grouped && certain { self.plain.replace(separator, "").parse().ok() } else { None }
    }
}

/// The value of a trimmed cell while the file's decimal mark is not known. The point is tried first.
pub fn guess_value(cell: &str) -> Value {
    thread_local! {
        /// A reader for each mark. They are kept so that no cell has to allocate a buffer.
        static READERS: RefCell<[NumberReader; 2]> =
            RefCell::new([Decimal::Point, Decimal::Comma].map(|mark| NumberReader::new(mark, false)));
    }
    READERS.with_borrow_mut(|[point, comma]| match point.value(cell) {
        Value::Text if cell.contains(',') || cell.contains('.') => comma.value(cell),
        value => value,
    })
}

/// Whether a trimmed cell is a finite number by either decimal mark.
pub fn is_number(cell: &str) -> bool {
    guess_value(cell).number().is_some()
}

/// The mark that a cell proves to be the decimal one: 1,5 does, but 15 and 1,234 do not.
pub fn proven_mark(cell: &str) -> Option<Decimal> {
    let reads = |mark| NumberReader::new(mark, true).value(cell).number().is_some();
    match (reads(Decimal::Point), reads(Decimal::Comma)) {
        (true, false) => Some(Decimal::Point),
        (false, true) => Some(Decimal::Comma),
        _ => None,
    }
}

/// Whether a cell is blank, or is how some program writes an absent or non-finite value.
pub fn is_missing(cell: &str) -> bool {
    /// The markers of a missing value, in lower case and without a sign.
    const WORDS: [&str; 18] = [
        "", "na", "n/a", "n.a.", "<na>", "nan", "nan(ind)", "null", "none", "missing", "?", ".",
        "\u{2013}", "\u{2014}", "\\n", "inf", "infinity", "∞",
    ];
    let word = cell.trim_start_matches(['+', '-', '\u{2212}']);
    // Old versions of Microsoft's C library print 1.#INF and 1.#IND.
    WORDS.iter().any(|known| word.eq_ignore_ascii_case(known))
        || word.starts_with("1.#")
        || is_spreadsheet_error(cell)
}

/// Whether a cell is what a spreadsheet shows for a formula that failed.
pub fn is_spreadsheet_error(cell: &str) -> bool {
    /// The error values of Excel and its like.
    const ERRORS: [&str; 8] =
        ["#N/A", "#NA", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"];
    ERRORS.iter().any(|known| cell.eq_ignore_ascii_case(known))
}
