//! Fault trees with repeated basic events.

use lowvar_vrt::Error;

use super::Instance;
use super::components::{self, System};
use super::draw::Draw;

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    components::instance(draw, target, FaultTree::new)
}

enum Node {
    Basic(usize),
    And(Vec<Node>),
    Or(Vec<Node>),
}

impl Node {
    /// Gates of 2 to 4 inputs over `leaves`, whose kind alternates from level to level.
    fn new(draw: &mut Draw, mut leaves: &[usize], is_and: bool) -> Self {
        if let [event] = leaves {
            return Self::Basic(*event);
        }
        let count = draw.integer(2..=leaves.len().min(if is_and { 3 } else { 4 }));
        let mut sizes = vec![1; count];
        for _ in count..leaves.len() {
            sizes[draw.integer(0..=count - 1)] += 1;
        }
        let mut inputs = Vec::new();
        for size in sizes {
            inputs.push(Self::new(draw, &leaves[..size], !is_and));
            leaves = &leaves[size..];
        }
        if is_and { Self::And(inputs) } else { Self::Or(inputs) }
    }

    fn value(&self, values: &[f64]) -> f64 {
        match self {
            Self::Basic(event) => values[*event],
            Self::And(inputs) => inputs.iter().map(|it| it.value(values)).fold(f64::MIN, f64::max),
            Self::Or(inputs) => inputs.iter().map(|it| it.value(values)).fold(f64::MAX, f64::min),
        }
    }

    /// Right only if every repeated event has probability 0 or 1.
    fn probability(&self, failures: &[f64]) -> f64 {
        match self {
            Self::Basic(event) => failures[*event],
            Self::And(inputs) => inputs.iter().map(|it| it.probability(failures)).product(),
            Self::Or(inputs) => components::any(inputs.iter().map(|it| it.probability(failures))),
        }
    }
}

pub(super) struct FaultTree {
    top: Node,
    events: usize,
    repeated: Vec<usize>,
}

impl FaultTree {
    pub(super) fn new(draw: &mut Draw) -> Self {
        let events = draw.integer(6..=30);
        let mut leaves: Vec<usize> = (0..events).collect();
        let repeats = draw.integer(1..=(events / 3).min(5));
        let mut repeated: Vec<usize> = (0..repeats).map(|_| draw.integer(0..=events - 1)).collect();
        repeated.sort_unstable();
        repeated.dedup();
        for &event in &repeated {
            leaves.insert(draw.integer(0..=leaves.len()), event);
        }
        let is_and = draw.chance(0.3);
        Self { top: Node::new(draw, &leaves, is_and), events, repeated }
    }
}

impl System for FaultTree {
    fn components(&self) -> usize {
        self.events
    }

    fn describe(&self) -> String {
        let gate = if matches!(self.top, Node::And(_)) { "AND" } else { "OR" };
        format!("{gate} at the top, {} repeated", self.repeated.len())
    }

    fn critical_value(&self, values: &[f64]) -> f64 {
        self.top.value(values)
    }

    fn unreliability(&self, failures: &[f64]) -> f64 {
        let mut given = failures.to_vec();
        let term = |states: u32| {
            let mut weight = 1.0;
            for (bit, &event) in self.repeated.iter().enumerate() {
                let occurs = states >> bit & 1 == 1;
                given[event] = f64::from(occurs);
                weight *= if occurs { failures[event] } else { 1.0 - failures[event] };
            }
            weight * self.top.probability(&given)
        };
        (0..1 << self.repeated.len()).map(term).sum()
    }
}
