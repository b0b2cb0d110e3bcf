//! The binary, as a user or a script runs it.

mod arrays;
mod bad_input;
mod devices;
mod export;
mod field;
mod field_sums;
mod flags;
mod formats;
mod grids;
mod headlines;
mod instruments;
mod levels;
mod limits;
mod models;
mod networks;
mod plots;
mod radio;
mod recordings;
mod release;
mod release_api;
mod release_api_0_1_3;
mod search;
#[cfg(unix)]
mod slurm;
mod tables;
mod workspace;
