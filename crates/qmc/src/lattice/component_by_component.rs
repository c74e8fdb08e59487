//! The fast component-by-component construction of a lattice.

use lowvar_core::Error;
use lowvar_core::sizes::{self, FLOAT};

use super::fourier::Correlator;
use super::merit::{check_weights, kernel};
use super::{Lattice, check_size};
use crate::modular;

/// The most points. Chosen, not tuned: the transforms of so many take about a gigabyte.
const MAX_CONSTRUCTED: u64 = 1 << 24;
/// Derived: modulo a power of two, the odd residues are the powers of this and their negatives.
const POWER_OF_TWO_ROOT: u64 = 5;
/// The floats that a search holds for each point. Derived from its tables and transforms, which for
/// a prime are padded to as much as four times the cycle.
const POWER_OF_TWO_FLOATS: f64 = 4.5;
const PRIME_FLOATS: f64 = 16.0;

/// The residues r^t of one modulus, up to sign. Multiplying them by r^u rotates the list by u, so
/// their share of P2 for every candidate r^u is one cyclic correlation.
struct Cycle {
    kernel: Vec<f64>,
    correlator: Correlator,
    /// For each point, the product over the components chosen so far, less 1, in a common scale.
    excess: Vec<f64>,
}

impl Cycle {
    fn new(root: u64, modulus: u64, period: u64) -> Self {
        let residues = modular::powers(root, modulus).take(period as usize);
        let kernel: Vec<_> = residues.map(|it| kernel(it as f64 / modulus as f64)).collect();
        Self { correlator: Correlator::new(&kernel), excess: vec![0.0; kernel.len()], kernel }
    }
}

impl Lattice {
    /// A lattice of `size` points made for product `weights`, one for each coordinate: each
    /// component in turn minimises [`p2`](Self::p2), given the earlier ones.
    ///
    /// Use it when you know which coordinates matter. Weights should fall with importance, such as
    /// 1 / j^2; weights near 1 in many dimensions give poor lattices. The time is of order
    /// d n log n. From Nuyens and Cools, "Fast algorithms for component-by-component construction
    /// of rank-1 lattice rules in shift-invariant reproducing kernel Hilbert spaces" (2006).
    ///
    /// ```
    /// use lowvar_qmc::Lattice;
    ///
    /// let weights = [1.0, 0.25, 0.11, 0.06, 0.04];
    /// let built = Lattice::component_by_component(4096, &weights)?;
    /// assert!(built.p2(4096, &weights)? < Lattice::new(5)?.p2(4096, &weights)?);
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `size` is neither a prime nor a power of two, or is above 2^24; or if there is no
    /// weight, or one is negative or not finite.
    #[doc(alias = "CBC")]
    pub fn component_by_component(size: u64, weights: &[f64]) -> Result<Self, Error> {
        check_size(size, MAX_CONSTRUCTED)?;
        check_weights(weights)?;
        let floats = if size.is_power_of_two() { POWER_OF_TWO_FLOATS } else { PRIME_FLOATS };
        sizes::reserve(format_args!("a search among {size} points"), size as f64 * floats * FLOAT)?;
        let (root, mut cycles): (u64, Vec<Cycle>) = if size.is_power_of_two() {
            // Points whose index has the same power of two form a cycle; the odd residues are ±5^t.
            let cycle = |bits: u32| Cycle::new(POWER_OF_TWO_ROOT, 1 << bits, 1 << (bits - 2));
            (POWER_OF_TWO_ROOT, (3..=size.ilog2()).rev().map(cycle).collect())
        } else if modular::is_prime(size) {
            let root = modular::primitive_root(size);
            (root, vec![Cycle::new(root, size, size / 2)])
        } else {
            let requirement = "must be a prime or a power of two; `korobov_search` takes any size";
            return Err(Error::invalid("size", size, requirement));
        };
        let period = cycles.first().map_or(1, |cycle| cycle.kernel.len());
        let candidates: Vec<u64> = modular::powers(root, size).take(period).collect();
        // What 1 is in the scale of the products, which would otherwise overflow.
        let mut one = 1.0;
        let mut vector = Vec::with_capacity(weights.len());
        for &weight in weights {
            // Score every candidate by the part of P2 that depends on it, and take the least.
            let mut scores = vec![0.0; period];
            for cycle in &cycles {
                let shares = cycle.correlator.correlate(cycle.excess.iter().copied());
                scores.iter_mut().zip(shares.iter().cycle()).for_each(|(sum, share)| *sum += share);
            }
            let best =
                (0..period).fold(0, |best, it| if scores[it] < scores[best] { it } else { best });
            vector.push(candidates[best].min(size - candidates[best]));

            // Multiply each point's product by (1 + weight kernel) / (1 + weight), and then rescale
            // all so that the largest is 1.
            let kept = 1.0 / (1.0 + weight);
            let added = weight / (1.0 + weight);
            let mut largest = one * kept;
            for cycle in &mut cycles {
                let (early, late) = cycle.kernel.split_at(best % cycle.kernel.len());
                for (excess, kernel) in cycle.excess.iter_mut().zip(late.iter().chain(early)) {
                    *excess = kept * *excess + added * kernel * (one + *excess);
                    largest = largest.max(excess.abs());
                }
            }
            cycles.iter_mut().flat_map(|cycle| &mut cycle.excess).for_each(|it| *it /= largest);
            one *= kept / largest;
        }
        Self::from_vector(&vector, size)
    }
}
