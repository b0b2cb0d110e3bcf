//! The binary, as a user or a script runs it.

mod bad_input;
mod export;
mod formats;
mod grids;
mod models;
mod recordings;
mod workspace;
