//! The three versions of the design file. `docs/formats.md` describes them.

mod array;
mod count;
mod provenance;
mod weighted;

pub use array::ArrayDesign;
pub use count::CountDesign;
pub use provenance::Provenance;
pub use weighted::{DesignedKind, WeightedDesign};
