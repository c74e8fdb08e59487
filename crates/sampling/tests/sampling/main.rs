//! Tests of the sampling crate. Each statistical check has a false-alarm rate of at most 1e-6.

mod chains;
mod discrete;
mod fit;
mod inversion;
mod laws;
mod mcmc;
mod moments;
mod nataf;
mod scores;
mod sde;
mod shapes;
mod ties;
mod vectors;
mod wiener;
