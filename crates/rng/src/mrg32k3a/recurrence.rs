//! The two recurrences of MRG32k3a: steps, jumps and the vector fill.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

/// The last three values of each component, oldest first.
pub(crate) type State = [[u32; 3]; 2];
type Matrix = [[u32; 3]; 3];

pub(super) const MODULI: [u64; 2] = [(1 << 32) - 209, (1 << 32) - 22853];
/// The weights of the state in the next value.
const MULTIPLIERS: State =
    [[MODULI[0] as u32 - 810_728, 1_403_580, 0], [MODULI[1] as u32 - 1_370_589, 0, 527_612]];
/// The reference multiplies by this rounded reciprocal; a division would differ in the last bit.
pub(super) const NORM: f64 = 1.0 / (MODULI[0] + 1) as f64;
/// The values that a fill computes from one state.
const SPAN: usize = 128;

#[inline(always)]
const fn dot(component: usize, a: &[u32; 3], b: &[u32; 3]) -> u32 {
    let modulus = MODULI[component];
    let (mut sum, mut place) = (0, 0);
    while place < 3 {
        // 2^32 is a small residue, so folding the high half keeps the sum within a word.
        let product = a[place] as u64 * b[place] as u64;
        sum += (product >> 32) * ((1 << 32) - modulus) + (product & 0xffff_ffff);
        place += 1;
    }
    (sum % modulus) as u32
}

/// The row vector `row` times `matrix`.
const fn row_times(component: usize, row: &[u32; 3], matrix: &Matrix) -> [u32; 3] {
    let [a, b, c] = matrix;
    [
        dot(component, row, &[a[0], b[0], c[0]]),
        dot(component, row, &[a[1], b[1], c[1]]),
        dot(component, row, &[a[2], b[2], c[2]]),
    ]
}

const fn step_matrix(component: usize) -> Matrix {
    [[0, 1, 0], [0, 0, 1], MULTIPLIERS[component]]
}

/// `POWERS[i]` takes 2^i steps.
static POWERS: [[Matrix; 2]; 191] = {
    let mut powers = [[step_matrix(0), step_matrix(1)]; 191];
    let mut entry = 6;
    while entry < 6 * powers.len() {
        let (power, component, row) = (entry / 6, entry / 3 % 2, entry % 3);
        let half = powers[power - 1][component];
        powers[power][component][row] = row_times(component, &half[row], &half);
        entry += 1;
    }
    powers
};

/// `ROWS[c][i]` weighs component `c`'s state into value `i` of the sequence that starts with it.
static ROWS: [[[u32; 3]; SPAN + 3]; 2] = {
    let mut rows = [[[1, 0, 0]; SPAN + 3]; 2];
    let mut entry = 2;
    while entry < 2 * (SPAN + 3) {
        let (index, component) = (entry / 2, entry % 2);
        rows[component][index] =
            row_times(component, &rows[component][index - 1], &step_matrix(component));
        entry += 1;
    }
    rows
};

/// `ROWS` for the low and high 16 bits of each value of the state, as residues nearest zero, in
/// vectors of eight outputs.
#[repr(align(64))]
struct Weights([VectorWeights; SPAN / 8]);
type VectorWeights = [[[f64; 8]; 6]; 2];

static WEIGHTS: Weights = {
    let mut weights = [[[[0.0; 8]; 6]; 2]; SPAN / 8];
    let mut entry = 0;
    while entry < 12 * SPAN {
        let (output, component, half) = (entry / 12, entry / 6 % 2, entry % 6);
        let modulus = MODULI[component];
        let weight =
            ((ROWS[component][output + 3][half / 2] as u64) << (16 * (half % 2))) % modulus;
        let excess = if weight > modulus / 2 { modulus } else { 0 };
        weights[output / 8][component][half][output % 8] = weight as f64 - excess as f64;
        entry += 1;
    }
    Weights(weights)
};

/// Takes a step and returns the combined value, from 1 to the first modulus.
#[inline(always)]
pub(super) fn step(state: &mut State) -> u64 {
    let ([a, b, c], [d, e, f]) = (state[0].map(u64::from), state[1].map(u64::from));
    let x = (1_403_580 * b + 810_728 * (MODULI[0] - a)) % MODULI[0];
    let y = (527_612 * f + 1_370_589 * (MODULI[1] - d)) % MODULI[1];
    *state = [[b as u32, c as u32, x as u32], [e as u32, f as u32, y as u32]];
    std::hint::select_unpredictable(x > y, x, x + MODULI[0]) - y
}

#[inline(always)]
fn apply(first: &[[u32; 3]], second: &[[u32; 3]], [x, y]: &State) -> State {
    [
        [dot(0, &first[0], x), dot(0, &first[1], x), dot(0, &first[2], x)],
        [dot(1, &second[0], y), dot(1, &second[1], y), dot(1, &second[2], y)],
    ]
}

/// The state `count` times 2^`log_stride` steps on.
#[inline]
pub(super) fn jump(mut state: State, mut count: u128, log_stride: usize) -> State {
    while count != 0 {
        let [first, second] = &POWERS[log_stride + count.trailing_zeros() as usize];
        state = apply(first, second, &state);
        count &= count - 1;
    }
    state
}

/// Adds a component's weighted halves to each of `sums`, and takes the residues nearest zero.
///
/// Every product and sum is an integer below 2^50, so it is exact, fused or not. The quotient is
/// off by under 2^-34 and, the modulus being odd, lies over 2^-33 from a tie, so it rounds rightly.
#[inline(always)]
fn add_component<S: Simd, const VECTORS: usize>(
    simd: S,
    sums: &mut [f64x8<S>; VECTORS],
    weights: &[VectorWeights; VECTORS],
    halves: &[[f64; 6]; 2],
    component: usize,
) {
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let modulus = MODULI[component] as f64;
    for (place, &half) in halves[component].iter().enumerate() {
        for (sum, weights) in sums.iter_mut().zip(weights) {
            *sum = f64x8::load_array_ref(simd, &weights[component][place]).mul_add(half, *sum);
        }
    }
    for sum in sums {
        let quotient = sum.mul_add(1.0 / modulus, ROUNDER) - ROUNDER;
        *sum = quotient.mul_add(-modulus, *sum);
    }
}

/// Fills several vectors side by side, which hides the latency of each one's chain of products.
#[inline(always)]
fn fill_vectors<S: Simd, const VECTORS: usize>(
    simd: S,
    halves: &[[f64; 6]; 2],
    weights: &[VectorWeights],
    out: &mut [[f64; 8]],
) {
    // Residues nearest zero are the second component less its centre, and the result less its own.
    let centres = [(MODULI[0] / 2 + 1) as f64, (MODULI[1] / 2) as f64];
    let groups = out.as_chunks_mut::<VECTORS>().0.iter_mut();
    for (group, weights) in groups.zip(weights.as_chunks().0) {
        let mut sums = [f64x8::splat(simd, -centres[1]); VECTORS];
        add_component(simd, &mut sums, weights, halves, 1);
        for sum in &mut sums {
            *sum = f64x8::splat(simd, -centres[0] - centres[1]) - *sum;
        }
        add_component(simd, &mut sums, weights, halves, 0);
        for (vector, &sum) in group.iter_mut().zip(&sums) {
            ((sum + centres[0]) * NORM).store_array(vector);
        }
    }
}

/// Fills with uniforms. Each is a linear function of the state at the start of its span, so
/// consecutive outputs share a vector and nothing waits for the value before.
#[inline(always)]
pub(super) fn fill<S: Simd>(simd: S, state: &mut State, vectors: &mut [[f64; 8]]) {
    for span in vectors.chunks_mut(SPAN / 8) {
        let mut halves = [[0.0; 6]; 2];
        for (pair, value) in
            halves.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(state.as_flattened())
        {
            *pair = [f64::from(value & 0xffff), f64::from(value >> 16)];
        }
        *state = apply(&ROWS[0][8 * span.len()..], &ROWS[1][8 * span.len()..], state);
        let (fours, rest) = span.split_at_mut(span.len() / 4 * 4);
        fill_vectors::<S, 4>(simd, &halves, &WEIGHTS.0, fours);
        fill_vectors::<S, 1>(simd, &halves, &WEIGHTS.0[fours.len()..], rest);
    }
}
