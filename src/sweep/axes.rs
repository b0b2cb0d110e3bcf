//! How a grid's cells are numbered.

/// The lengths of a grid's axes, from the one that varies slowest. An axis that does not apply has 1.
#[derive(Clone, Copy, Debug)]
pub struct Axes {
    pub models: usize,
    pub priors: usize,
    pub fadings: usize,
    pub limits: usize,
    pub levels: usize,
    pub snrs: usize,
    pub seeds: usize,
}

/// Where a cell lies along each axis.
#[derive(Clone, Copy)]
pub struct Place {
    pub model: usize,
    pub prior: usize,
    pub fading: usize,
    pub limit: usize,
    pub levels: usize,
    pub snr: usize,
    pub seed: usize,
}

impl Axes {
    pub fn lengths(self) -> [usize; 7] {
        [self.models, self.priors, self.fadings, self.limits, self.levels, self.snrs, self.seeds]
    }

    pub fn place_of(self, mut cell: usize) -> Place {
        let mut places = self.lengths();
        for place in places.iter_mut().rev() {
            let length = *place;
            *place = cell % length;
            cell /= length;
        }
        let [model, prior, fading, limit, levels, snr, seed] = places;
        Place { model, prior, fading, limit, levels, snr, seed }
    }
}
