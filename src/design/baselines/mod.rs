//! What a learned design is compared with. Unlike the learner, a baseline may know the model.

pub mod centralized;
pub mod one_bit;
