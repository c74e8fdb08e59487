//! Latin hypercube sampling.

use lowvar_core::rng::cpu;

use super::{Design, Plan, Points, Request};
use crate::math;
use crate::{Error, Generator, Stream};

/// The most classes by default. Chosen, not tuned: more gain little unless the model is exactly
/// additive.
const DEFAULT_CLASSES: u64 = 1024;
/// Limits on classes times coordinates, by default and at all. Chosen, not tuned: each thread holds
/// four bytes for each, so these are 16 MB and 512 MB.
const DEFAULT_CELLS: u64 = 1 << 22;
const MOST_CELLS: u64 = 1 << 27;

/// Latin hypercube sampling: each input has one point in each of its equally likely classes.
///
/// It removes the additive part of the model's variance, in any dimension, and its variance is
/// never more than K / (K - 1) times the crude one for K classes. It does nothing for
/// interactions. The error comes from independent hypercubes (*Handbook of Monte Carlo Methods*,
/// section 9.6). By default there are at least 32 of them if the budget allows, of up to 1024
/// classes.
///
/// ```
/// use lowvar_vrt::{Estimator, LatinHypercube, Run, model};
///
/// let sum = model::uniform_slice(50, |u: &[f64]| u.iter().map(|u| u * u).sum::<f64>());
/// let estimate = Estimator::new(&sum).design(LatinHypercube::new()).run(&Run::new(1))?;
/// assert!((estimate.value() - 50.0 / 3.0).abs() < 1e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[doc(alias("LHS", "Latin hypercube sampling"))]
pub struct LatinHypercube {
    classes: Option<u64>,
    coordinates: Option<usize>,
}

impl LatinHypercube {
    /// Hypercubes of a size that suits the budget.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of classes, which is the number of points in a hypercube.
    #[must_use]
    pub fn classes(mut self, classes: u64) -> Self {
        self.classes = Some(classes);
        self
    }

    /// Stratifies only the first `coordinates` inputs. The default is all of them, or a stream
    /// model's first 32 draws.
    #[must_use]
    pub fn coordinates(mut self, coordinates: usize) -> Self {
        self.coordinates = Some(coordinates);
        self
    }
}

impl Design for LatinHypercube {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        let coordinates = request.coordinates(self.coordinates)?;
        let classes = self.classes.unwrap_or_else(|| {
            let most = DEFAULT_CLASSES.min(DEFAULT_CELLS / coordinates as u64);
            (request.budget() / (2 * request.advised_units())).min(most).max(2)
        });
        lowvar_core::check::at_least("number of classes", classes, 1)?;
        let cells = classes.saturating_mul(coordinates as u64);
        if cells > MOST_CELLS {
            return Err(Error::limit_exceeded("classes times coordinates", cells, MOST_CELLS));
        }
        let units = request.budget() / classes;
        let description = "{units} Latin hypercubes of {size} points";
        let mut plan = Plan::new(description, units, classes, move |points, stream, scratch| {
            let shuffles = scratch.get_or_init(Shuffles::default);
            // A large hypercube comes in several batches, which share the permutations of the
            // first.
            if points.members().start == 0 {
                shuffles.draw(coordinates, classes as usize, points.units(), stream);
            }
            shuffles.place(points, classes as usize, stream);
            Ok(())
        });
        // A permutation of each coordinate, and the uniforms and swaps that make one.
        let each_class = coordinates * size_of::<i32>() + size_of::<f64>() + size_of::<u32>();
        plan.scratch_bytes = classes as f64 * each_class as f64;
        Ok(plan.coordinates(coordinates))
    }
}

/// The class of each point of the current units, laid out as the points are.
#[derive(Default)]
struct Shuffles {
    classes: Vec<i32>,
    uniforms: Vec<f64>,
    swaps: Vec<u32>,
}

impl Shuffles {
    /// The inside-out Fisher-Yates shuffle, once for each coordinate of each unit.
    fn draw(&mut self, coordinates: usize, classes: usize, units: usize, stream: &mut Stream) {
        self.classes.resize(coordinates * classes * units, 0);
        self.uniforms.resize(classes * units, 0.0);
        self.swaps.resize(classes * units, 0);
        for column in self.classes.chunks_exact_mut(classes * units) {
            stream.fill_uniform(&mut self.uniforms);
            let by_unit =
                self.swaps.chunks_exact_mut(classes).zip(self.uniforms.chunks_exact(classes));
            for (unit, (swaps, uniforms)) in by_unit.enumerate() {
                choose_swaps(swaps, uniforms);
                for (class, &swap) in swaps.iter().enumerate() {
                    let swap = swap as usize * units + unit;
                    column[class * units + unit] = column[swap];
                    column[swap] = class as i32;
                }
            }
        }
    }

    /// Puts each point at a uniform position within its class.
    fn place(&self, points: &mut Points<'_>, classes: usize, stream: &mut Stream) {
        stream.fill_uniform(points.as_mut_slice());
        let units = points.units();
        let width = 1.0 / classes as f64;
        let skipped = points.members().start as usize * units;
        cpu::vectorize(
            #[inline(always)]
            move || {
                for (column, shuffle) in
                    points.columns().zip(self.classes.chunks_exact(classes * units))
                {
                    for (u, &class) in column.iter_mut().zip(&shuffle[skipped..]) {
                        *u = math::inside_unit((f64::from(class) + *u) * width);
                    }
                }
            },
        );
    }
}

/// Sets swap `i` to a uniform index from 0 to `i`.
fn choose_swaps(swaps: &mut [u32], uniforms: &[f64]) {
    /// Derived: adding 1.5 * 2^52 leaves the nearest integer in the low bits; a cast would not
    /// vectorise.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    cpu::vectorize(
        #[inline(always)]
        move || {
            for (index, (swap, u)) in swaps.iter_mut().zip(uniforms).enumerate() {
                let rounded = (u * f64::from(index as i32 + 1) - 0.5) + ROUNDER;
                *swap = (rounded.to_bits() as u32).min(index as u32);
            }
        },
    );
}
