//! Lets the search for one number of sensors start from what was found for sizes near it.
//!
//! The sizes that are searched in full are fixed, so a result does not depend on which other sizes are
//! asked for.

use std::sync::OnceLock;

/// The numbers of sensors that are searched in full.
const ANCHORS: [u32; 8] = [32, 64, 128, 256, 512, 1024, 2048, 4096];

/// What a full search found at each anchor, once it has been asked for.
pub struct Anchors<T>([OnceLock<T>; ANCHORS.len()]);

impl<T> Default for Anchors<T> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<T> Anchors<T> {
    /// The results for the nearest anchor at or above `k` and the nearest below it, or `None` if `k` does
    /// not lie between two. `search` does the full search for a number of sensors.
    pub fn around(&self, k: u32, search: impl Fn(u32) -> T) -> Option<[&T; 2]> {
        let above = ANCHORS.iter().position(|&anchor| anchor >= k)?;
        let indices = [above, above.checked_sub(1)?];
        Some(indices.map(|index| self.0[index].get_or_init(|| search(ANCHORS[index]))))
    }
}

/// Moves a threshold from 1 to `k` one count at a time from `first`, for as long as its cost falls.
/// `next` gives a threshold's result and cost from the best result so far, or `None` to give up.
pub fn descend_thresholds<T>(
    k: u32,
    first: u32,
    start: (T, f64),
    next: impl Fn(&T, u32) -> Option<(T, f64)>,
) -> Option<(T, f64)> {
    let mut best = start;
    for step in [-1, 1] {
        let cost_before = best.1;
        let thresholds = (1..).map(|count| first.saturating_add_signed(step * count));
        for threshold in thresholds.take_while(|threshold| (1..=k).contains(threshold)) {
            let tried = next(&best.0, threshold)?;
            if tried.1 < best.1 { best = tried } else { break }
        }
        if best.1 < cost_before {
            break;
        }
    }
    Some(best)
}
