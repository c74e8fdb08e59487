//! Series and parallel systems of independent margins in unlike units.

use lowvar_vrt::{Error, math, model};

use super::draw::Draw;
use super::paraboloid::{DISTANCES, Paraboloid};
use super::{Instance, components, threshold};

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    let (outer, inner) = if draw.chance(0.7) {
        (Join::Series, Join::Parallel)
    } else {
        (Join::Parallel, Join::Series)
    };
    let mut dimension = 0;
    let mut subsystems = Vec::new();
    for subsystem_target in outer.split(draw, target, 2) {
        let mut members = Vec::new();
        for member_target in inner.split(draw, subsystem_target, 1) {
            let member = Member::new(draw, member_target, dimension)?;
            dimension += member.surface.dimension();
            members.push(member);
        }
        subsystems.push(members);
    }
    let probability = outer.probability(
        subsystems.iter().map(|members| inner.probability(members.iter().map(|it| it.probability))),
    );
    let sizes: Vec<usize> = subsystems.iter().map(Vec::len).collect();
    let structure = format!("{} of {} systems of {sizes:?}", outer.name(), inner.name());
    let margin = model::normal_slice(dimension, move |z: &[f64]| {
        outer.margin(subsystems.iter().map(|it| inner.margin(it.iter().map(|it| it.margin(z)))))
    });
    Ok(Instance::new(&structure, margin, probability))
}

#[derive(Clone, Copy)]
enum Join {
    Series,
    Parallel,
}

impl Join {
    fn name(self) -> &'static str {
        match self {
            Self::Series => "series",
            Self::Parallel => "parallel",
        }
    }

    /// The probabilities of at least `fewest` parts that together fail with about `target`.
    fn split(self, draw: &mut Draw, target: f64, fewest: usize) -> Vec<f64> {
        match self {
            Self::Series => {
                let count = draw.integer(fewest..=5);
                draw.shares(count, 30.0).iter().map(|share| share * target).collect()
            }
            Self::Parallel => {
                let count = draw.integer(fewest..=3);
                let shares = draw.shares(count, 2.0);
                shares.iter().map(|share| math::exp(share * math::ln(target))).collect()
            }
        }
    }

    fn margin(self, margins: impl Iterator<Item = f64>) -> f64 {
        match self {
            Self::Series => margins.fold(f64::MAX, f64::min),
            Self::Parallel => margins.fold(f64::MIN, f64::max),
        }
    }

    fn probability(self, probabilities: impl Iterator<Item = f64>) -> f64 {
        match self {
            Self::Series => components::any(probabilities),
            Self::Parallel => probabilities.product(),
        }
    }
}

struct Member {
    surface: Paraboloid,
    first_input: usize,
    distance: f64,
    unit: f64,
    probability: f64,
}

impl Member {
    fn new(draw: &mut Draw, target: f64, first_input: usize) -> Result<Self, Error> {
        let linear_inputs = draw.integer(1..=5);
        let surface = Paraboloid::new(draw, linear_inputs);
        let (distance, probability) =
            threshold::solve(target, DISTANCES, |distance| surface.tail(distance, 0.0))?;
        Ok(Self { surface, first_input, distance, unit: draw.unit(), probability })
    }

    fn margin(&self, z: &[f64]) -> f64 {
        self.unit * (self.distance - self.surface.load(&z[self.first_input..]))
    }
}
