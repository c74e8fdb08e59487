//! Models, designs, summaries and estimators, through the public API.

mod adaptors;
mod automatic;
mod controls;
mod crossing;
mod determinism;
mod errors;
mod fixed_draws;
mod forms;
mod generators;
mod honesty;
mod importance;
mod marginals;
mod mcmc;
mod metamodels;
mod multilevel;
mod point_sets;
mod stratified;
mod summaries;
