//! Rare events, counting and Markov chains, through the public API.

mod active_learning;
mod counting;
mod design_points;
mod event_errors;
mod event_search;
mod event_streams;
mod event_systems;
mod events;
mod failure_analysis;
mod kept_rows;
mod learned;
mod line_sampling;
mod long_runs;
mod markov_exact;
mod markov_learning;
mod markov_sampling;
mod martingales;
mod path_form;
mod path_splitting;
mod scales;
mod splitting_lanes;
mod stopping;
mod tilting;
mod warning_rates;
