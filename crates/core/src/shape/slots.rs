//! Dealing values in turn into slots.

use crate::rng::cpu;

/// The usual number of slots. It is prime, so that the points of a net or lattice, whose indices
/// have a power of a small base as their period, fall evenly among them.
pub const SLOTS: usize = 257;

/// Folds `values` into `slots` with `join`, one after another from slot `count` and round again.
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
