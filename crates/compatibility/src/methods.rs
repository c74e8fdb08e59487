//! The runs, by subject. Their models use `math`, so that the files hold on any machine.

pub(crate) mod chains;
pub(crate) mod estimators;
pub(crate) mod events;
pub(crate) mod optimizers;
