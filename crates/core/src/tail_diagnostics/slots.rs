//! Dealing values in turn into slots.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::rng::cpu;

/// The usual number of slots. It is prime, so that the points of a net or lattice, whose indices
/// have a power of a small base as their period, fall evenly among them.
/// Chosen, not tuned: more slots would resolve the skew and tails better, but cost more to store
/// and merge.
pub const SLOTS: usize = 257;

/// Once this many values have filled the slots, whole stretches are first reduced to one value a
/// lane, which is several times quicker than dealing them.
/// Chosen, not tuned: by then every slot holds several values.
const FOLDED_FROM: u64 = 2048;
/// The values that are folded at a time. Chosen, not tuned: a longer stretch is quicker, but leaves
/// fewer extremes.
pub(super) const STRETCH: usize = 512;
/// The values that a stretch is folded to. Derived: the lanes of an `f64x8`.
pub(super) const LANES: usize = 8;

/// The stretches to fold and the values to deal, when `count` have gone before.
pub(super) fn split(count: u64, values: &[f64]) -> (&[[f64; STRETCH]], &[f64]) {
    if count < FOLDED_FROM { (&[], values) } else { values.as_chunks() }
}

/// Joins every eighth value of a stretch, in an order that is the same at every CPU level.
#[inline(always)]
pub(super) fn fold<S: Simd>(
    simd: S,
    stretch: &[f64; STRETCH],
    join: impl Fn(f64x8<S>, f64x8<S>) -> f64x8<S>,
) -> [f64; LANES] {
    let row = |index: usize| f64x8::from_slice(simd, &stretch[index * LANES..][..LANES]);
    // Four independent chains of operations hide the latency of `join`.
    let mut parts = [row(0), row(1), row(2), row(3)];
    for first in (4..STRETCH / LANES).step_by(4) {
        for (offset, part) in parts.iter_mut().enumerate() {
            *part = join(*part, row(first + offset));
        }
    }
    join(join(parts[0], parts[1]), join(parts[2], parts[3])).to_array()
}

/// The first of the neighbouring slots for the lanes of a stretch, after `count` values.
pub(super) fn lane_slot(count: u64) -> usize {
    (count / STRETCH as u64 % (SLOTS / LANES) as u64) as usize * LANES
}

/// Deals `values` into `slots` with `join`, one after another from slot `count` and round again.
#[inline]
pub(super) fn deal(slots: &mut [f64], count: u64, values: &[f64], join: impl Fn(f64, f64) -> f64) {
    let start = (count % slots.len() as u64) as usize;
    let (first, rest) = values.split_at(values.len().min(slots.len() - start));
    cpu::vectorize(
        #[inline(always)]
        move || {
            for (slot, &value) in slots[start..].iter_mut().zip(first) {
                *slot = join(*slot, value);
            }
            for round in rest.chunks(slots.len()) {
                for (slot, &value) in slots.iter_mut().zip(round) {
                    *slot = join(*slot, value);
                }
            }
        },
    );
}

/// The slots that `count` values have reached.
pub(super) fn used(slots: &[f64], count: u64) -> &[f64] {
    &slots[..count.min(slots.len() as u64) as usize]
}
