//! Diffusions on a grid of times.

mod geometric_brownian;
mod grid;
mod sde;
mod sde_system;
mod sine_transform;
mod wiener;

pub use geometric_brownian::GeometricBrownian;
pub use grid::TimeGrid;
pub use sde::{Euler, Milstein};
pub use sde_system::EulerSystem;
pub use wiener::Wiener;
