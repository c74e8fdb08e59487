//! Cooling a far hit to the inputs' own law, by a Markov chain that stays inside the event.
//!
//! This sees only whether points fail, and counts the known regions as safe. Each hit has a chain of
//! its own and nothing is resampled, so no region dies out.

use lowvar_core::linalg::vector::{add_scaled, norm, scaled};
use lowvar_vrt::pilot;
use serde::{Deserialize, Serialize};

use super::calls::{Calls, Stored, is_point};
use super::corner;
use super::regions::Known;
use crate::model::Space;
use crate::{Generator, Stream, math};

// These were tuned on the development instances of `cargo xtask audit --events`.

/// The highest scale that a chain starts from.
const HOTTEST: f64 = 2.0;
/// The share of its steps in which the scale falls to 1.
const COOLING_SHARE: f64 = 0.3;
/// The first size of each kind of move, the share that should be accepted, and how fast the
/// logarithm of the size follows that.
const FIRST_SIZE: f64 = 0.3;
const ACCEPTANCE: f64 = 0.35;
const ADAPTATION: f64 = 0.3;
/// The range of those sizes.
const SMALLEST_SIZE: f64 = 0.01;
const LARGEST_SIZE: f64 = 0.95;
/// The states that are kept from the later half of a chain.
const KEPT_STATES: usize = 5;
/// About the standard error of a chain's mean in a coordinate that does not matter.
const MEAN_NOISE: f64 = 0.45;
/// The median size of a standard normal. This one is derived.
const MEDIAN_SIZE: f64 = 0.6745;

/// What a chain saw at scale 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Cooled {
    /// A few states, evenly spaced, the last one last.
    pub(super) states: Vec<Vec<f64>>,
    /// The mean of the states, with only the inputs that the region seems to need.
    pub(super) center: Vec<f64>,
    /// Whether any move was accepted.
    pub(super) has_moved: bool,
}

impl Stored for Cooled {
    fn fits(&self, dimension: usize) -> bool {
        !self.states.is_empty()
            && self.states.iter().chain([&self.center]).all(|it| is_point(it, dimension))
    }
}

/// Runs a chain of `steps` from a hit, for an event whose likely points are about `distance` out.
pub(super) fn cool(
    mut state: Vec<f64>,
    steps: usize,
    distance: f64,
    known: &Known,
    calls: &mut Calls<'_>,
    stream: &mut Stream,
) -> Cooled {
    let dimension = state.len();
    let hottest = (norm(&state) / distance).clamp(1.0, HOTTEST);
    let later_half = steps / 2;
    let mut sizes = [FIRST_SIZE; 2];
    let mut sum = vec![0.0; dimension];
    let mut states = Vec::new();
    let mut has_moved = false;
    for step in 0..steps {
        let heat = (1.0 - step as f64 / (COOLING_SHARE * steps as f64)).max(0.0);
        let fresh =
            scaled(&pilot::inputs(Space::Normal, dimension, stream), 1.0 + (hottest - 1.0) * heat);
        // Both moves keep the normal law of the present scale. Small steps in every input follow a
        // smooth edge; fresh values for a few inputs mix those that do not matter.
        let size = &mut sizes[step % 2];
        let proposed = match step % 2 {
            0 => crank_nicolson(&state, &fresh, *size),
            _ => renewed(&state, &fresh, *size, stream),
        };
        let is_accepted = !known.contains(&proposed) && calls.hits(&proposed);
        if is_accepted {
            state = proposed;
            has_moved = true;
        }
        let growth = math::exp(ADAPTATION * (f64::from(is_accepted) - ACCEPTANCE));
        *size = (*size * growth).clamp(SMALLEST_SIZE, LARGEST_SIZE);
        let steps_left = steps - 1 - step;
        if steps_left < later_half {
            add_scaled(&mut sum, 1.0 / later_half as f64, &state);
            if steps_left.is_multiple_of(later_half.div_ceil(KEPT_STATES)) {
                states.push(state.clone());
            }
        }
    }
    Cooled { states, center: without_noise(sum, known, calls), has_moved }
}

fn crank_nicolson(state: &[f64], fresh: &[f64], size: f64) -> Vec<f64> {
    let mut proposed = scaled(state, (1.0 - size * size).sqrt());
    add_scaled(&mut proposed, size, fresh);
    proposed
}

/// The state with one input, and the share `size` of the others, replaced by fresh ones.
fn renewed(state: &[f64], fresh: &[f64], size: f64, stream: &mut Stream) -> Vec<f64> {
    let sure = (stream.uniform() * state.len() as f64) as usize;
    let choices = pilot::inputs(Space::Uniform, state.len(), stream);
    let pick = |input: usize| {
        if input == sure || choices[input] < size { fresh[input] } else { state[input] }
    };
    (0..state.len()).map(pick).collect()
}

/// A chain's mean with the inputs that it does not need at zero. A stray shift in each of many
/// inputs would ruin a proposal's weights.
fn without_noise(mean: Vec<f64>, known: &Known, calls: &mut Calls<'_>) -> Vec<f64> {
    let mut reduced = mean.clone();
    if calls.hits(&mean) && corner::reduce(&mut reduced, known, calls).is_some() {
        return reduced;
    }
    // The model cannot say which are needed, so keep those above the largest that noise would give. Most
    // inputs do not matter as a rule, and their median size shows how well the chain has mixed.
    let mut sizes: Vec<f64> = mean.iter().map(|it| it.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    let seen = sizes[sizes.len() / 2] / MEDIAN_SIZE;
    let largest = (2.0 * math::ln(mean.len() as f64)).sqrt();
    let noise =
        if seen * largest < sizes[sizes.len() - 1] { seen.max(MEAN_NOISE) } else { MEAN_NOISE };
    mean.iter().map(|&it| if it.abs() > noise * largest { it } else { 0.0 }).collect()
}
