//! First passage of a random walk or an AR(1) process over a barrier.

use std::f64::consts::TAU;

use lowvar_vrt::{Error, math, model};

use super::draw::Draw;
use super::{Instance, threshold};

const STEPS: usize = 1000;
/// The positive nodes of the 8-point Gauss-Legendre rule on [-1, 1], with their weights.
const GAUSS_LEGENDRE: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];
/// The width of a panel of that rule. Derived: its error on a normal density is then about 1e-9.
const PANEL: f64 = 3.0;
/// Larger innovations are left out. Derived: their chance in 1,000 steps is below 1e-19.
const GREATEST_INNOVATION: f64 = 10.0;

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    let (structure, process, highest) = if draw.chance(0.5) {
        let drift = -draw.log_uniform(0.01, 0.5);
        // Lundberg's bound puts the barrier below the first, and a walk without drift the second.
        let highest = (math::ln(target) / drift).min(200.0);
        (format!("random walk with drift {drift:.3}"), Process::walk(drift), highest)
    } else {
        let persistence = 1.0 - draw.log_uniform(0.01, 0.5);
        let process = Process::autoregression(persistence);
        (format!("AR(1) with coefficient {persistence:.3}"), process, -1.2 * process.floor)
    };
    let (barrier, probability) =
        threshold::solve(target, 0.0..highest, |barrier| process.passage(barrier, STEPS))?;
    let unit = draw.unit();
    let margin = model::normal_slice(STEPS, move |z: &[f64]| {
        let mut state = 0.0;
        let mut peak = f64::MIN;
        for innovation in z {
            state = process.next_mean(state) + innovation;
            peak = peak.max(state);
        }
        unit * (barrier - peak)
    });
    Ok(Instance::new(&structure, margin, probability))
}

/// A process that starts at 0 and has standard normal innovations.
#[derive(Clone, Copy)]
struct Process {
    persistence: f64,
    drift: f64,
    /// Paths that go below this make up less than 1e-7 of those that pass.
    floor: f64,
}

impl Process {
    fn walk(drift: f64) -> Self {
        // Climbing back from a depth d costs exp(2 d drift), and without drift it takes too long.
        Self { persistence: 1.0, drift, floor: (9.0 / drift).max(-80.0) }
    }

    fn autoregression(persistence: f64) -> Self {
        let std_dev = 1.0 / (1.0 - persistence * persistence).sqrt();
        Self { persistence, drift: 0.0, floor: -7.0 * std_dev }
    }

    fn next_mean(self, state: f64) -> f64 {
        self.persistence * state + self.drift
    }

    /// The probability of exceeding `barrier` within `steps`: the chance of doing so at once, plus
    /// the integral, over the next state, of the chance within one step fewer.
    fn passage(self, barrier: f64, steps: usize) -> f64 {
        let nodes = self.nodes(barrier);
        let transition = |state| Transition::new(self.next_mean(state), barrier, &nodes);
        let transitions: Vec<_> = nodes.iter().map(|&(state, _)| transition(state)).collect();
        let mut chances = vec![0.0; nodes.len()];
        for _ in 1..steps {
            chances = transitions.iter().map(|it| it.apply(&chances)).collect();
        }
        transition(0.0).apply(&chances)
    }

    /// States from the floor to the barrier, in order, with their quadrature weights.
    fn nodes(self, barrier: f64) -> Vec<(f64, f64)> {
        let half = 0.5 * PANEL;
        let mut nodes = Vec::new();
        let mut centre = barrier - half;
        while centre + half > self.floor {
            for (node, weight) in GAUSS_LEGENDRE {
                nodes.extend([-node, node].map(|node| (centre + half * node, half * weight)));
            }
            centre -= PANEL;
        }
        nodes.sort_unstable_by(|first, second| first.0.total_cmp(&second.0));
        nodes
    }
}

/// One step from one state.
struct Transition {
    passes: f64,
    first_node: usize,
    /// The chance of moving to each node from the first on.
    moves: Vec<f64>,
}

impl Transition {
    fn new(mean: f64, barrier: f64, nodes: &[(f64, f64)]) -> Self {
        let first_node = nodes.partition_point(|(state, _)| *state < mean - GREATEST_INNOVATION);
        let end = nodes.partition_point(|(state, _)| *state < mean + GREATEST_INNOVATION);
        let density = |z: f64| math::exp(-0.5 * z * z) / TAU.sqrt();
        let moves = nodes[first_node..end].iter().map(|(to, weight)| weight * density(to - mean));
        Self { passes: math::normal_cdf(mean - barrier), first_node, moves: moves.collect() }
    }

    fn apply(&self, chances: &[f64]) -> f64 {
        let terms = self.moves.iter().zip(&chances[self.first_node..]);
        self.passes + terms.map(|(moves, chance)| moves * chance).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_states_pass_as_the_maximum_of_normals() {
        let exact = 1000.0 * math::normal_cdf(-7.0);
        assert!((Process::autoregression(0.0).passage(7.0, 1000) / exact - 1.0).abs() < 1e-6);
    }

    #[test]
    fn a_symmetric_walk_stays_negative_as_sparre_andersen_says() {
        let exact: f64 = (1..=200).map(|step| 1.0 - 0.5 / f64::from(step)).product();
        let walk = Process { persistence: 1.0, drift: 0.0, floor: -80.0 };
        assert!(((1.0 - walk.passage(0.0, 200)) / exact - 1.0).abs() < 1e-6);
    }
}
