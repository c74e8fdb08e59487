//! MRG32k3a's exact sequence, computed in vectors of floating-point integers.
//!
//! Every later value is a linear function of the state. A short span takes each output straight
//! from it. A wide span takes the states of 16 lanes from it, steps those by the sparse recurrence,
//! which is cheaper, and transposes their outputs into order.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

use super::recurrence::{MODULI, MULTIPLIERS, NORM, State, apply, row_times, step_matrix};
use crate::cpu::{self, CpuLevel};

/// The outputs of a short span. Tuned on `cargo xtask bench`.
const SPAN: usize = 128;
/// The steps of each lane in a wide span. Tuned on `cargo xtask bench`.
const LANE_STEPS: usize = 32;
const WIDE_SPAN: usize = 16 * LANE_STEPS;
/// Adding and then subtracting this rounds to the nearest integer.
const ROUNDER: f64 = (3_u64 << 51) as f64;

/// `ROWS[c][i]` weighs component `c`'s state into value `i` of the sequence that starts with it.
static ROWS: [[[u32; 3]; WIDE_SPAN + 3]; 2] = {
    let mut rows = [[[1, 0, 0]; WIDE_SPAN + 3]; 2];
    let mut entry = 2;
    while entry < 2 * (WIDE_SPAN + 3) {
        let index = entry / 2;
        let component = entry % 2;
        rows[component][index] =
            row_times(component, &rows[component][index - 1], &step_matrix(component));
        entry += 1;
    }
    rows
};

/// Eight of `ROWS`, for each component and the low and high 16 bits of each value of its state.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct VectorWeights([[[f64; 8]; 6]; 2]);

const fn nearest_zero(component: usize, value: i64) -> f64 {
    let modulus = MODULI[component] as i64;
    ((value + modulus / 2).rem_euclid(modulus) - modulus / 2) as f64
}

/// The weights of rows `first`, `first + stride`, and so on, eight to a vector.
const fn weights<const VECTORS: usize>(first: usize, stride: usize) -> [VectorWeights; VECTORS] {
    let mut weights = [VectorWeights([[[0.0; 8]; 6]; 2]); VECTORS];
    let mut entry = 0;
    while entry < 96 * VECTORS {
        let index = entry / 12;
        let component = entry / 6 % 2;
        let half = entry % 6;
        let weight =
            (ROWS[component][first + stride * index][half / 2] as i64) << (16 * (half % 2));
        weights[index / 8].0[component][half][index % 8] = nearest_zero(component, weight);
        entry += 1;
    }
    weights
}

static OUTPUTS: [VectorWeights; SPAN / 8] = weights(3, 1);
static LANE_STATES: [[VectorWeights; 2]; 3] =
    [weights(0, LANE_STEPS), weights(1, LANE_STEPS), weights(2, LANE_STEPS)];

/// The state's 16-bit halves, from before it moves on by `steps`.
#[inline(always)]
fn take_halves(state: &mut State, steps: usize) -> [[f64; 6]; 2] {
    let mut halves = [[0.0; 6]; 2];
    for (pair, value) in
        halves.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(state.as_flattened())
    {
        *pair = [f64::from(value & 0xffff), f64::from(value >> 16)];
    }
    *state = apply(&ROWS[0][steps..], &ROWS[1][steps..], state);
    halves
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
    let modulus = MODULI[component] as f64;
    for (place, &half) in halves[component].iter().enumerate() {
        for (sum, weights) in sums.iter_mut().zip(weights) {
            *sum = f64x8::load_array_ref(simd, &weights.0[component][place]).mul_add(half, *sum);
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

/// Both components are held less this, so that the second's residues are those nearest zero.
const CENTRE: i64 = (MODULI[1] / 2) as i64;

/// Steps one component of eight lanes, and returns the new values.
///
/// The sums are integers below 2^53. For the second component the fused quotient is off by under
/// 0.85 of its distance from a tie, so it rounds rightly; the first may round either way.
#[inline(always)]
fn step_lanes<S: Simd, const COMPONENT: usize>(state: &mut [f64x8<S>; 3]) -> f64x8<S> {
    let [a, b, c] = MULTIPLIERS[COMPONENT];
    let modulus = MODULI[COMPONENT] as f64;
    let constant = const {
        let [a, b, c] = MULTIPLIERS[COMPONENT];
        nearest_zero(COMPONENT, (a + b + c - 1) * CENTRE)
    };
    let oldest = state[0].mul_add_precise(a as f64, constant);
    let sum = state[1 + COMPONENT].mul_add_precise((b + c) as f64, oldest);
    let quotient = sum.mul_add_precise(1.0 / modulus, ROUNDER) - ROUNDER;
    *state = [state[1], state[2], quotient.mul_add_precise(-modulus, sum)];
    state[2]
}

#[inline(always)]
fn transpose<S: Simd>(mut rows: [f64x8<S>; 8]) -> [f64x8<S>; 8] {
    for _ in 0..3 {
        let before = rows;
        for pair in 0..4 {
            (rows[2 * pair], rows[2 * pair + 1]) = before[pair].interleave(before[pair + 4]);
        }
    }
    rows
}

#[inline(always)]
fn fill_wide<S: Simd>(simd: S, state: &mut State, spans: &mut [[[f64; 8]; WIDE_SPAN / 8]]) {
    let zero = f64x8::splat(simd, 0.0);
    let mut differences = [[zero; LANE_STEPS]; 2];
    for span in spans {
        let halves = take_halves(state, WIDE_SPAN);
        // Start each lane at its own place in the span.
        let mut lanes = [[[zero; 3]; 2]; 2];
        for (place, weights) in LANE_STATES.iter().enumerate() {
            for component in [0, 1] {
                let mut sums = [f64x8::splat(simd, -CENTRE as f64); 2];
                add_component(simd, &mut sums, weights, &halves, component);
                [lanes[0][component][place], lanes[1][component][place]] = sums;
            }
        }
        // Step all the lanes together.
        for step in 0..LANE_STEPS {
            for ([first, second], differences) in lanes.iter_mut().zip(&mut differences) {
                differences[step] = step_lanes::<S, 0>(first) - step_lanes::<S, 1>(second);
            }
        }
        // Transpose the outputs into order, and scale them to uniforms.
        for (vector, differences) in differences.iter().enumerate() {
            for (tile, &rows) in differences.as_chunks().0.iter().enumerate() {
                for (lane, &difference) in transpose(rows).iter().enumerate() {
                    let wrapped = difference + MODULI[0] as f64;
                    let uniforms = difference.simd_le(zero).select(wrapped, difference) * NORM;
                    uniforms.store_array(&mut span[(8 * vector + lane) * (LANE_STEPS / 8) + tile]);
                }
            }
        }
    }
}

#[inline(always)]
fn fill_short<S: Simd>(simd: S, state: &mut State, vectors: &mut [[f64; 8]]) {
    for span in vectors.chunks_mut(SPAN / 8) {
        let halves = take_halves(state, 8 * span.len());
        let (fours, rest) = span.split_at_mut(span.len() / 4 * 4);
        fill_vectors::<S, 4>(simd, &halves, &OUTPUTS, fours);
        fill_vectors::<S, 1>(simd, &halves, &OUTPUTS[fours.len()..], rest);
    }
}

pub(super) fn fill(state: &mut State, mut vectors: &mut [[f64; 8]]) {
    // Narrower vectors lose in transposing what they gain in stepping.
    if vectors.len() >= WIDE_SPAN / 8 && CpuLevel::current() >= CpuLevel::Avx512 {
        let (spans, rest) = vectors.as_chunks_mut();
        dispatch!(cpu::simd_level(), simd => fill_wide(simd, state, spans));
        vectors = rest;
    }
    dispatch!(cpu::simd_level(), simd => fill_short(simd, state, vectors));
}
