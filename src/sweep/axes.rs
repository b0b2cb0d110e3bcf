//! How a grid's cells are numbered.

/// The lengths of a grid's axes, from the one that varies slowest. An axis that does not apply has
/// length 1.
#[derive(Clone, Copy, Debug)]
pub struct Axes {
    pub models: usize,
    pub priors: usize,
    pub fadings: usize,
    /// The number of false-alarm limits.
    pub limits: usize,
    pub levels: usize,
    pub losses: usize,
    pub correlations: usize,
    pub snrs: usize,
    pub seeds: usize,
}

/// A cell's index along each of the grid's axes.
#[derive(Clone, Copy)]
pub struct Position {
    pub model: usize,
    pub prior: usize,
    pub fading: usize,
    pub limit: usize,
    pub levels: usize,
    pub loss: usize,
    pub correlation: usize,
    pub snr: usize,
    pub seed: usize,
}

impl Axes {
    pub fn lengths(self) -> [usize; 9] {
        [
            self.models,
            self.priors,
            self.fadings,
            self.limits,
            self.levels,
            self.losses,
            self.correlations,
            self.snrs,
            self.seeds,
        ]
    }

    /// Whether the cell at `position` is the last of its model, prior and seed.
    pub fn ends_model_and_prior(self, position: Position) -> bool {
        let Position { fading, limit, levels, loss, correlation, snr, .. } = position;
        [fading, limit, levels, loss, correlation, snr].map(|index| index + 1)
            == [self.fadings, self.limits, self.levels, self.losses, self.correlations, self.snrs]
    }

    /// Splits a cell's number into its indices, as the digits of a mixed-radix number.
    pub fn position_of(self, mut cell: usize) -> Position {
        let mut indices = self.lengths();
        for index in indices.iter_mut().rev() {
            let length = *index;
            *index = cell % length;
            cell /= length;
        }
        let [model, prior, fading, limit, levels, loss, correlation, snr, seed] = indices;
        Position { model, prior, fading, limit, levels, loss, correlation, snr, seed }
    }
}
