//! Quasi-Monte Carlo point sets and their randomisations.
//!
//! A [`PointSet`] gives any range of its points. A [`Randomization`] turns it into another point
//! set, each of whose points is uniform on the open unit cube, so that an average over it is
//! unbiased and independent copies give an error bar.
//!
//! ```
//! use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
//! use lowvar_qmc::{LinearMatrixScramble, PointSet, Randomization, Sobol};
//!
//! let mut generator = Xoshiro256x8::seed_from_u64(1);
//! let scrambled = LinearMatrixScramble.randomize(&Sobol::new(2)?, &mut generator);
//! let points = scrambled.points(0..4096)?;
//! let mean = points.rows().into_iter().map(|u| u[0] * u[1]).sum::<f64>() / 4096.0;
//! assert!((mean - 0.25).abs() < 1e-4);
//! # Ok::<(), lowvar_qmc::Error>(())
//! ```

mod digital_net;
mod digits;
mod discrepancy;
mod faure;
mod files;
mod halton;
mod interlaced;
mod lattice;
mod matrices;
mod modular;
mod point_set;
mod randomize;
mod sobol;
mod t_value;
mod transpose;
mod walk;

pub use digital_net::DigitalNet;
pub use discrepancy::{centered_discrepancy, l2_star_discrepancy};
pub use faure::Faure;
pub use halton::Halton;
pub use interlaced::Interlaced;
pub use lattice::Lattice;
pub use lowvar_core::{Error, rng};
pub use ndarray;
pub use point_set::PointSet;
pub use randomize::{
    Baker, DigitPermutation, DigitalShift, Folded, LinearMatrixScramble, NestedNet,
    NestedUniformScramble, Randomization, ScrambledDigits, ScrambledNet, Shift, Shifted,
};
pub use sobol::Sobol;
