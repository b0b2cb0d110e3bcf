//! The versions of the design file, as serde structs. Each converts to a
//! [`System`](crate::design::System), which is all that the rest of the crate sees. `docs/formats.md`
//! describes the files.

mod array;
mod count;
mod provenance;
mod weighted;

pub use array::ArrayDesign;
pub use count::CountDesign;
pub use provenance::Provenance;
pub use weighted::WeightedDesign;

/// Stored probabilities must add up to 1 within this much, in the logarithm.
const TOTAL_TOLERANCE: f64 = 1e-6;
