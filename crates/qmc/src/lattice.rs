//! Rank-1 lattices.

mod component_by_component;
mod fourier;
mod merit;

use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, u64x8};
use lowvar_core::Error;
use lowvar_core::rng::cpu;

use crate::digital_net::DIGITS;
use crate::point_set::{MAX_DIMENSION, check_dimension, power_below};
use crate::walk::{CORNER, GROUP, for_groups, quarters, to_units};
use crate::{PointSet, modular};

/// Packed by `tools/pack_qmc_tables.py`.
static KUO: &[u8] = include_bytes!("../data/kuo-lattice.bin");
/// The most points. Derived: a coordinate has no more distinct values.
pub(crate) const MAX_SIZE: u64 = 1 << DIGITS;
/// The points that the default vector was built for. Published: Kuo's
/// `lattice-33002-1024-1048576.9125`.
const KUO_SIZE: u64 = 1 << 20;

/// A rank-1 lattice: the n multiples of z / n modulo 1, for a generating vector z.
///
/// With a [`Shift`](crate::Shift) it excels on smooth periodic integrands, and with the
/// [`Baker`](crate::Baker) transform as well on smooth ones in general. A lattice of fixed size has
/// point i at i z / n, and is balanced only as a whole. An extensible one has its points in
/// bit-reversed order, so that the first 2^m form a lattice for every m. See Sloan and Joe,
/// *Lattice Methods for Multiple Integration* (1994).
///
/// ```
/// use lowvar_qmc::{Lattice, PointSet};
///
/// let fibonacci = Lattice::from_vector(&[1, 5], 8)?;
/// assert_eq!(fibonacci.points(0..8)?.row(3).to_vec(), [0.375, 0.875]);
/// assert_eq!(Lattice::new(100)?.balanced_size(5000), 4096);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(alias = "lattice rule")]
pub struct Lattice {
    vector: Arc<[u64]>,
    size: u64,
    extensible: bool,
}

impl Lattice {
    /// A good extensible lattice of up to 2^20 points in up to 9,125 dimensions.
    ///
    /// The vector is Kuo's `lattice-33002-1024-1048576.9125`, built for 2^10 points or more by the
    /// method of Cools, Kuo and Nuyens, "Constructing embedded lattice rules for multivariate
    /// integration" (2006).
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or above 9,125.
    pub fn new(dimension: usize) -> Result<Self, Error> {
        let (components, _) = KUO.as_chunks();
        check_dimension("the default lattice", dimension, components.len())?;
        let unpack = |&[a, b, c]: &[u8; 3]| u64::from(u32::from_le_bytes([a, b, c, 0]));
        Self::extensible(&components[..dimension].iter().map(unpack).collect::<Vec<_>>(), KUO_SIZE)
    }

    /// The lattice of exactly `size` points. A component that shares a factor with `size` makes its
    /// coordinate repeat values.
    ///
    /// # Errors
    ///
    /// If the vector is empty or longer than a million, or `size` is not from 1 to 2^52.
    pub fn from_vector(vector: &[u64], size: u64) -> Result<Self, Error> {
        check_dimension("a lattice", vector.len(), MAX_DIMENSION)?;
        check_size(size, MAX_SIZE)?;
        Ok(Self { vector: vector.iter().map(|z| z % size).collect(), size, extensible: false })
    }

    /// The extensible lattice of up to `size` points.
    ///
    /// # Errors
    ///
    /// As [`from_vector`](Self::from_vector), or if `size` is not a power of two.
    pub fn extensible(vector: &[u64], size: u64) -> Result<Self, Error> {
        if !size.is_power_of_two() {
            return Err(Error::invalid("size", size, "must be a power of two to be extensible"));
        }
        Ok(Self { extensible: true, ..Self::from_vector(vector, size)? })
    }

    /// The Korobov lattice of `size` points, with z = (1, a, a^2, ...) for the `multiplier` a.
    ///
    /// # Errors
    ///
    /// As [`from_vector`](Self::from_vector), or if `multiplier` shares a factor with `size`.
    pub fn korobov(dimension: usize, size: u64, multiplier: u64) -> Result<Self, Error> {
        check_dimension("a lattice", dimension, MAX_DIMENSION)?;
        check_size(size, MAX_SIZE)?;
        if modular::gcd(multiplier, size) != 1 {
            let requirement = format_args!("must share no factor with the size, {size}");
            return Err(Error::invalid("multiplier", multiplier, requirement));
        }
        let vector: Vec<u64> = modular::powers(multiplier, size).take(dimension).collect();
        Self::from_vector(&vector, size)
    }

    /// The extensible Korobov lattice, of up to 2^52 points. A multiplier is good only over some
    /// range of sizes; the *Handbook of Monte Carlo Methods* uses 14471 for up to 10^5 points.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or above a million, or `multiplier` is even.
    pub fn extensible_korobov(dimension: usize, multiplier: u64) -> Result<Self, Error> {
        if multiplier.is_multiple_of(2) {
            return Err(Error::invalid("multiplier", multiplier, "must be odd"));
        }
        Ok(Self { extensible: true, ..Self::korobov(dimension, MAX_SIZE, multiplier)? })
    }

    /// The lattice of the first `dimension` coordinates.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or more than this lattice has.
    pub fn project(&self, dimension: usize) -> Result<Self, Error> {
        check_dimension("the lattice", dimension, self.dimension())?;
        Ok(Self { vector: self.vector[..dimension].into(), ..*self })
    }

    /// The generating vector, modulo the capacity.
    pub fn vector(&self) -> &[u64] {
        &self.vector
    }
}

fn check_size(size: u64, limit: u64) -> Result<(), Error> {
    if lowvar_core::check::at_least("size", size, 1)? > limit {
        return Err(Error::limit_exceeded("the size of the lattice", size, limit));
    }
    Ok(())
}

/// Writes a coordinate of an extensible lattice: the bit-reversed index, as a binary fraction,
/// times the component, modulo 1.
#[inline(always)]
fn write_extensible<S: Simd>(simd: S, component: u64, start: u64, out: &mut [f64]) {
    let word = |index: u64| index.reverse_bits().wrapping_mul(component);
    // The indices 0 to 7, reversed.
    let eight = (u64x8::load_array_ref(simd, &[0, 4, 2, 6, 1, 5, 3, 7]) << 61) * component;
    let offsets = quarters!(|quarter| eight + word(8 * quarter));
    for_groups(
        start,
        out,
        #[inline(always)]
        |first| quarters!(|quarter| to_units(offsets[quarter] + word(first), CORNER)),
    );
}

/// Writes a coordinate of a lattice of fixed size. A point's residue is that of its group's first
/// point plus a fixed offset.
#[inline(always)]
fn write_fixed<S: Simd>(simd: S, component: u64, size: u64, start: u64, out: &mut [f64]) {
    let mut offsets = [[0.0; 8]; 4];
    let mut stride = 0;
    for offset in offsets.as_flattened_mut() {
        *offset = stride as f64;
        stride = modular::add(stride, component, size);
    }
    let mut residue = modular::multiply(start - start % GROUP as u64, component, size);
    for_groups(
        start,
        out,
        #[inline(always)]
        |_| {
            let first = residue as f64;
            residue = modular::add(residue, stride, size);
            quarters!(|quarter| {
                // Exact, as both terms are below 2^52.
                let sums = f64x8::load_array_ref(simd, &offsets[quarter]) + first;
                let size = size as f64;
                sums.simd_lt(size).select(sums, sums - size) / size
            })
        },
    );
}

impl PointSet for Lattice {
    fn dimension(&self) -> usize {
        self.vector.len()
    }

    fn capacity(&self) -> u64 {
        self.size
    }

    fn balanced_size(&self, at_most: u64) -> u64 {
        match (at_most >= self.size, self.extensible) {
            (true, _) => self.size,
            (false, true) => power_below(2, at_most),
            (false, false) => 0,
        }
    }

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        let component = self.vector[coordinate];
        dispatch!(cpu::simd_level(), simd => match self.extensible {
            true => write_extensible(simd, component, start, out),
            false => write_fixed(simd, component, self.size, start, out),
        });
    }
}
