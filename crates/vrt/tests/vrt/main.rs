//! Models, designs, summaries and estimators, through the public API.

mod adaptors;
mod automatic;
mod conditions;
mod controls;
mod crossing;
mod determinism;
mod errors;
mod fixed_draws;
mod forms;
mod generators;
mod honesty;
mod importance;
mod journal;
mod long_tails;
mod many_outputs;
mod marginals;
mod mcmc;
mod metamodels;
mod multilevel;
mod multilevel_jumps;
mod paths;
mod point_sets;
mod program;
mod sensitivity;
mod stratified;
mod summaries;
