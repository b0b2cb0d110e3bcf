//! Leaves clocks and constants out of the default features, once their values are known.

use super::clocks::{Look, look_of, wanders};
use super::columns::is_placeholder;
use super::quoting::{list, quote};
use super::{FileRows, Selection};
use crate::error::{Result, require};
use crate::message::message;
use crate::options::FEATURES;

impl FileRows {
    fn column(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(index).step_by(self.names.len()).copied()
    }

    fn first(&self, index: usize) -> Option<f64> {
        self.column(index).find(|value| !value.is_nan())
    }

    fn is_constant(&self, index: usize) -> bool {
        let mut values = self.column(index).filter(|value| !value.is_nan());
        let first = values.next();
        values.clone().nth(2).is_some() && values.all(|value| Some(value) == first)
    }

    /// In place, as the values may fill most of the memory.
    fn keep_columns(&mut self, keeps: &[bool]) {
        let mut flags = keeps.iter().cycle();
        self.values.retain(|_| flags.next() == Some(&true));
        self.values.shrink_to_fit();
        let mut flags = keeps.iter();
        self.names.retain(|_| flags.next() == Some(&true));
    }
}

/// Settles the features of a file, or of one for each class, where all its numeric columns were read.
/// Notes go to the first.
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
        list(names.iter().map(|name| quote(name)))
    );
    stand_in(&mut files[0], &selection.preferred)
}

fn leave_out_clocks_and_constants(files: &mut [FileRows], keeps_all: bool) {
    let names = files[0].names.clone();
    let looks = Vec::from_iter((0..names.len()).map(|index| {
        let each = files.iter().map(|file| look_of(&names[index], file.column(index)));
        let looks = Vec::from_iter(each);
        // A reading that is noise in one class may climb steadily in the other.
        let is_measured = (files.iter().zip(&looks))
            .any(|(file, &look)| look != Look::Clock && wanders(file.column(index)));
        let look = looks.into_iter().fold(Look::Measured, Look::max);
        if is_measured { look.min(Look::Doubtful) } else { look }
    }));
    let mut reasons = Vec::from_iter((0..names.len()).map(|index| match looks[index] {
        _ if keeps_all => None,
        Look::Clock => Some("a clock or a counter"),
        _ if !files.iter().all(|file| file.is_constant(index)) => None,
        _ if files.iter().all(|file| file.first(index) == files[0].first(index)) => {
            Some("constant")
        }
        _ => Some("constant in each file, though the files differ"),
    }));
    // With nothing else to read, the user must have meant these.
    if reasons.iter().all(Option::is_some) {
        let has_constants = looks.iter().any(|&look| look != Look::Clock);
        let spared = reasons
            .iter_mut()
            .zip(&looks)
            .filter(|(_, look)| (**look == Look::Clock) != has_constants);
        spared.for_each(|(reason, _)| *reason = None);
    }
    let notes = &mut files[0].notes;
    let left_out = names.iter().zip(&reasons);
    let left_out = list(
        left_out.filter_map(|(name, reason)| Some(format!("{} ({})", quote(name), (*reason)?))),
    );
    for index in
        (0..names.len()).filter(|&index| reasons[index].is_none() && looks[index] != Look::Measured)
    {
        notes.push(message!(
            "{} looks like a row number or a timestamp but is used as a feature; leave it out with {FEATURES}",
            quote(&names[index])
        ));
    }
    if !left_out.is_empty() {
        notes.push(message!("left out {left_out}; {FEATURES} chooses the columns"));
        let keeps = Vec::from_iter(reasons.iter().map(Option::is_none));
        files.iter_mut().for_each(|file| file.keep_columns(&keeps));
    }
}

/// Checks that a file's columns can take the place of `expected` ones that were not found.
pub fn stand_in(file: &mut FileRows, expected: &[String]) -> Result<()> {
    if expected.is_empty() {
        return Ok(());
    }
    let [wanted, found] =
        [expected, &file.names].map(|names| list(names.iter().map(|name| quote(name))));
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
