//! Tests of the sampling crate. Each statistical check has a false-alarm rate of at most 1e-6.

mod chains;
mod discrete;
mod fit;
mod inversion;
mod laws;
mod mcmc;
mod sde;
mod ties;
mod vectors;
mod wiener;
