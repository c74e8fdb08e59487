//! Tests of the sampling crate. Each statistical check has a false-alarm rate of at most 1e-6.

mod fit;
mod laws;
mod wiener;
