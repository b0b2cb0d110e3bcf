//! The flags that settle what a file's content leaves open.

use clap::builder::BoolishValueParser;
use encoding_rs::Encoding;

use super::number::Decimal;

/// How a data file is written. Whatever is not given is told from the content.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Dialect {
    /// What separates cells: comma, semicolon, tab, space or one character [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "NAME", value_parser = delimiter)]
    pub(super) delimiter: Option<u8>,

    /// The decimal mark; the other mark may then group thousands [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "MARK", ignore_case = true)]
    pub(super) decimal: Option<Decimal>,

    /// Whether the table starts with a row of column names [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "yes|no", hide_possible_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    pub(super) header: Option<bool>,

    /// The text encoding, such as utf-16le, windows-1251 or shift_jis [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "NAME", value_parser = encoding)]
    pub(super) encoding: Option<&'static Encoding>,

    /// Lines to pass over at the top of a text file
    #[arg(long, help_heading = HEADING, value_name = "N", default_value_t = 0)]
    pub(super) skip_lines: u64,

    /// The array to read from a .mat or .npz file that holds several
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub(super) variable: Option<String>,

    /// Take each column of a .mat, .npy or .npz matrix as one observation
    #[arg(long, help_heading = HEADING)]
    pub(super) transpose: bool,
}

// Set on each flag: `next_help_heading` would also claim the flags declared after these.
const HEADING: &str = "File format";

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.to_ascii_lowercase().as_bytes() {
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        b"space" | b"spaces" | b" " => Ok(b' '),
        &[mark] if mark.is_ascii_punctuation() && !b"\".+-".contains(&mark) => Ok(mark),
        _ => Err("use comma, semicolon, tab, space or a punctuation mark that no number holds"),
    }
}

fn encoding(text: &str) -> Result<&'static Encoding, &'static str> {
    // Python and Windows users know these names; the web's list of labels lacks them.
    let label = match text.to_ascii_lowercase().as_str() {
        "latin-1" => "latin1",
        "utf-8-sig" => "utf-8",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        _ => text,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("use a name such as utf-8, utf-16le, windows-1252, windows-1251, gbk or shift_jis")
}
