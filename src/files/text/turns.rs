//! Notices a table whose rows take turns between several quantities, which one column then mixes.

use super::super::columns::ChosenColumns;
use super::super::quoting::quoted_list;
use super::records::Record;
use crate::message::{Message, message};

/// The most quantities that rows are checked for taking turns between. A round has one row of each.
const MOST_QUANTITIES: usize = 16;
/// The fewest rounds that must be seen, as fewer could come about by chance.
const FEWEST_ROUNDS: usize = 8;

/// A warning, if a column of words other than the label goes round and round.
pub fn note(rows: &[&Record], choice: &ChosenColumns) -> Option<Message> {
    let before_a_feature = 0..choice.features.iter().copied().max()?;
    let mut columns = before_a_feature.filter(|&column| choice.label != Some(column));
    let words = columns.find_map(|column| round_of(rows, column))?;
    Some(message!(
        "its rows take turns between {}, and are all read as one quantity; \
         if they are several, give each a column of its own",
        quoted_list(words)
    ))
}

/// The words that the column repeats in a fixed order, but for a lost line here and there.
fn round_of<'a>(rows: &[&'a Record], column: usize) -> Option<Vec<&'a str>> {
    let word = |row: usize| rows[row].cell(column);
    let longest = MOST_QUANTITIES.min(rows.len() / FEWEST_ROUNDS);
    if longest < 2 || !word(0).starts_with(char::is_alphabetic) {
        return None;
    }
    let repeats =
        |lag: usize| (lag..rows.len()).filter(|&row| word(row) == word(row - lag)).count();
    // Nine rows in ten must repeat the word of one period before, and under one in ten the last word.
    let period = (2..=longest).find(|&lag| repeats(lag) * 10 >= (rows.len() - lag) * 9)?;
    (repeats(1) * 10 < rows.len()).then(|| (0..period).map(word).collect())
}
