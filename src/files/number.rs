//! The spellings of numbers and of missing values.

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    /// Blank, not finite, or a marker such as NA.
    Missing,
    Text,
}

/// Reads cells that use one decimal mark.
pub struct Numbers {
    decimal: Decimal,
    /// Whether the user named the mark. Only then is the other mark in 1,234 taken to group
    /// thousands, because a wrong guess would be out by a factor of 1000.
    stated: bool,
    plain: String,
}

/// A number as Rust writes it. Signs come at random, so a branch on one would often be mispredicted.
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

impl Numbers {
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

/// Reads cells while the decimal mark is not known.
pub struct EitherMark([Numbers; 2]);

impl EitherMark {
    pub fn new() -> Self {
        Self([Decimal::Point, Decimal::Comma].map(|mark| Numbers::new(mark, false)))
    }

    pub fn value(&mut self, cell: &str) -> Value {
        match self.0[0].value(cell) {
            Value::Text if cell.contains(',') || cell.contains('.') => self.0[1].value(cell),
            value => value,
        }
    }

    pub fn is_number(&mut self, cell: &str) -> bool {
        matches!(self.value(cell), Value::Number(_))
    }
}

/// The mark that a cell proves to be the decimal one: 1,5 does, but 15 and 1,234 do not.
pub fn proven_mark(cell: &str) -> Option<Decimal> {
    let reads = |mark| matches!(Numbers::new(mark, true).value(cell), Value::Number(_));
    match (reads(Decimal::Point), reads(Decimal::Comma)) {
        (true, false) => Some(Decimal::Point),
        (false, true) => Some(Decimal::Comma),
        _ => None,
    }
}

/// Whether a cell is blank, or is how some program writes an absent or non-finite value.
pub fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 18] = [
        "", "na", "n/a", "n.a.", "<na>", "nan", "nan(ind)", "null", "none", "missing", "?", ".",
        "\u{2013}", "\u{2014}", "\\n", "inf", "infinity", "∞",
    ];
    let word = cell.trim_start_matches(['+', '-', '\u{2212}']);
    WORDS.iter().any(|known| word.eq_ignore_ascii_case(known))
        || word.starts_with("1.#")
        || is_spreadsheet_error(cell)
}

pub fn is_spreadsheet_error(cell: &str) -> bool {
    const ERRORS: [&str; 8] =
        ["#N/A", "#NA", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"];
    ERRORS.iter().any(|known| cell.eq_ignore_ascii_case(known))
}
