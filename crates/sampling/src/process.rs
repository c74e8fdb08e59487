//! Diffusions on a grid of times.

mod geometric_brownian;
mod grid;
mod wiener;

pub use geometric_brownian::GeometricBrownian;
pub use grid::TimeGrid;
pub use wiener::Wiener;
