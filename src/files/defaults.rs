//! Leaves clocks and constants out of the default features, once their values are known.

use super::clocks::{Look, look_of, wanders};
use super::columns::is_placeholder;
use super::quoting::{list, quote, quoted_list};
use super::{FileRows, Selection};
use crate::error::{Result, require};
use crate::message::message;
use crate::options::FEATURES;

impl FileRows {
    fn column(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(index).step_by(self.names.len()).copied()
    }

    /// The first value of a column that is not missing.
    fn first(&self, index: usize) -> Option<f64> {
        self.column(index).find(|value| !value.is_nan())
    }

    /// Whether a column has at least four values, and they are all equal.
    fn is_constant(&self, index: usize) -> bool {
        let mut values = self.column(index).filter(|value| !value.is_nan());
        let first = values.next();
        values.clone().nth(2).is_some() && values.all(|value| Some(value) == first)
    }

    /// Drops the columns whose flag is false. It works in place, as the values may fill most of the
    /// memory.
    fn keep_columns(&mut self, keeps: &[bool]) {
        let mut flags = keeps.iter().cycle();
        self.values.retain(|_| flags.next() == Some(&true));
        self.values.shrink_to_fit();
        let mut flags = keeps.iter();
        self.names.retain(|_| flags.next() == Some(&true));
    }
}

/// Narrows down the default features, which are at first all the numeric columns. `files` is one file,
/// or one for each class, and the first gets the notes.
pub fn settle(files: &mut [FileRows], selection: &Selection) -> Result<()> {
    if !files[0].is_default {
        return Ok(());
    }
    // As many columns as a design has features stand in for them, whatever they hold.
    let keeps_all = files[0].names.len() == selection.preferred.len();
    leave_out_clocks_and_constants(files, keeps_all);
    let names = &files[0].names;
    require!(
        names.len() <= selection.max_features,
        "{} features are more than the limit of {}; choose some with {FEATURES}; the numeric columns are {}",
        names.len(),
        selection.max_features,
        quoted_list(names)
    );
    stand_in(&mut files[0], &selection.preferred)
}

/// How much a column looks like a clock, over all the files.
fn look_in_all(files: &[FileRows], index: usize) -> Look {
    let mut look = Look::Measured;
    let mut is_measured = false;
    for file in files {
        let look_here = look_of(&files[0].names[index], file.column(index));
        look = look.max(look_here);
        // A reading that is noise in one class may climb steadily in the other.
        is_measured = is_measured || (look_here != Look::Clock && wanders(file.column(index)));
    }
    if is_measured { look.min(Look::Doubtful) } else { look }
}

/// Drops those columns from every file, unless `keeps_all`, and notes any suspect column that stays.
fn leave_out_clocks_and_constants(files: &mut [FileRows], keeps_all: bool) {
    let looks = Vec::from_iter((0..files[0].names.len()).map(|index| look_in_all(files, index)));
    // Why each column is left out, or `None` if it stays.
    let mut reasons = Vec::from_iter((0..looks.len()).map(|index| match looks[index] {
        _ if keeps_all => None,
        Look::Clock => Some("a clock or a counter"),
        _ if !files.iter().all(|file| file.is_constant(index)) => None,
        _ if files.iter().all(|file| file.first(index) == files[0].first(index)) => {
            Some("constant")
        }
        _ => Some("constant in each file, though the files differ"),
    }));
    // With nothing else to read, the user must have meant the constants, or failing those the clocks.
    if reasons.iter().all(Option::is_some) {
        let has_constants = looks.iter().any(|&look| look != Look::Clock);
        for (reason, &look) in reasons.iter_mut().zip(&looks) {
            reason.take_if(|_| look != Look::Clock || !has_constants);
        }
    }
    let FileRows { names, notes, .. } = &mut files[0];
    let mut left_out = Vec::new();
    for (index, name) in names.iter().map(|name| quote(name)).enumerate() {
        match reasons[index] {
            Some(reason) => left_out.push(format!("{name} ({reason})")),
            None if looks[index] == Look::Measured => {}
            None => notes.push(message!(
                "{name} looks like a row number or a timestamp but is used as a feature; leave it out with {FEATURES}"
            )),
        }
    }
    if !left_out.is_empty() {
        notes.push(message!("left out {}; {FEATURES} chooses the columns", list(left_out)));
        let keeps = Vec::from_iter(reasons.iter().map(Option::is_none));
        files.iter_mut().for_each(|file| file.keep_columns(&keeps));
    }
}

/// Checks that a file's columns can take the place of `expected` ones that were not found.
pub fn stand_in(file: &mut FileRows, expected: &[String]) -> Result<()> {
    if expected.is_empty() {
        return Ok(());
    }
    let [wanted, found] = [expected, &file.names].map(quoted_list);
    require!(
        file.names.len() == expected.len(),
        "does not have the expected features {wanted}; choose {} with {FEATURES}; the numeric columns are {found}",
        expected.len(),
    );
    let real = |name: &String| !is_placeholder(name);
    if file.names.iter().any(real) && expected.iter().any(real) && file.names != expected {
        file.notes.push(message!(
            "using {found} in place of {wanted}; {FEATURES} chooses other columns or another order"
        ));
    }
    Ok(())
}
