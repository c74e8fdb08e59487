//! Design points as the user gets them.

use std::fmt;

use lowvar_core::stored::{self, Version, require};
use serde::{Deserialize, Serialize};

use super::{Approximation, Sorm};
use crate::Warning;
use crate::events::labels::{column_width, label};

/// The most likely point of one failure mode: the point of its edge that is nearest the origin, when the
/// inputs are taken as independent standard normals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[doc(alias("most probable point", "MPP"))]
pub struct DesignPoint {
    #[serde(with = "stored::float")]
    pub(super) reliability_index: f64,
    #[serde(with = "stored::floats")]
    pub(super) normals: Vec<f64>,
    #[serde(with = "stored::floats")]
    pub(super) inputs: Vec<f64>,
    #[serde(with = "stored::floats")]
    pub(super) importance_factors: Vec<f64>,
    pub(super) cut_set: usize,
    pub(super) faces: usize,
    pub(super) has_converged: bool,
    #[serde(with = "stored::float")]
    pub(super) form: f64,
    #[serde(deserialize_with = "stored::read")]
    pub(super) curvatures: Option<Vec<f64>>,
}

impl DesignPoint {
    /// Hasofer and Lind's index β: the distance from the origin, negative if the medians fail.
    pub fn reliability_index(&self) -> f64 {
        self.reliability_index
    }

    /// The point, in the units that the model's closure gets.
    pub fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// The point, as independent standard normals.
    pub fn normals(&self) -> &[f64] {
        &self.normals
    }

    /// Each input's share of the squared distance. They add up to 1.
    ///
    /// For correlated inputs they are the shares of the inputs' own normal scores, which do not depend on
    /// their order. An input then has a share if it moves with one that matters.
    pub fn importance_factors(&self) -> &[f64] {
        &self.importance_factors
    }

    /// The place of the cut set that fails there. For [`Event::series`](crate::Event::series) it is the
    /// output's, and for an event of one margin it is 0.
    pub fn cut_set(&self) -> usize {
        self.cut_set
    }

    /// Whether several faces of the event meet there, as when margins must fail together.
    pub fn is_corner(&self) -> bool {
        self.faces > 1
    }

    /// Whether the search reached its tolerance. If not, the point is near the event's edge, but a nearer
    /// one is likely to exist.
    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// The principal curvatures of the edge, least first, each positive where the edge bends away from
    /// the origin. There are none at a corner, or if the budget could not pay for d (d + 1) / 2 calls.
    pub fn curvatures(&self) -> Option<&[f64]> {
        self.curvatures.as_deref()
    }

    /// The probability beyond the tangent plane, Φ(-β), or beyond all the planes of a corner.
    pub fn form(&self) -> Approximation {
        Approximation { method: "FORM", value: self.form }
    }

    /// The probability beyond the paraboloid of the [`curvatures`](Self::curvatures), if there are any and
    /// the edge does not bend towards the origin too sharply for the `formula`.
    pub fn sorm(&self, formula: Sorm) -> Option<Approximation> {
        let beyond = formula.probability(self.reliability_index.abs(), self.curvatures()?)?;
        let value = if self.reliability_index < 0.0 { 1.0 - beyond } else { beyond };
        Some(Approximation { method: formula.name(), value })
    }
}

/// What [`Event::design_points`](crate::Event::design_points) found. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct DesignPoints {
    pub(super) version: Version,
    pub(super) points: Vec<DesignPoint>,
    pub(super) names: Vec<String>,
    pub(super) form: f64,
    pub(super) evaluations: u64,
    pub(super) warnings: Vec<Warning>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "DesignPoints")]
struct Form {
    version: Version,
    points: Vec<DesignPoint>,
    names: Vec<String>,
    form: f64,
    evaluations: u64,
    warnings: Vec<Warning>,
}

lowvar_core::stored_as!(DesignPoints, Form);

impl DesignPoints {
    fn checked(self) -> Result<Self, String> {
        require(!self.points.is_empty(), "design points", "be at least one").map(|()| self)
    }

    /// The nearest one.
    pub fn nearest(&self) -> &DesignPoint {
        &self.points[0]
    }

    /// All of them, nearest first.
    pub fn all(&self) -> &[DesignPoint] {
        &self.points
    }

    /// The names of the inputs, if the model has any.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The first-order probability of the whole event: that of failing beyond any point's planes.
    pub fn form(&self) -> Approximation {
        Approximation { method: "FORM", value: self.form }
    }

    /// The sum of the points' second-order probabilities, less the share by which their planes overlap.
    /// It needs one for every point.
    pub fn sorm(&self, formula: Sorm) -> Option<Approximation> {
        let second: f64 =
            self.points.iter().map(|it| Some(it.sorm(formula)?.value)).sum::<Option<_>>()?;
        let first: f64 = self.points.iter().map(|it| it.form).sum();
        let value = Some(second * (self.form / first)).filter(|it| it.is_finite())?;
        Some(Approximation { method: formula.name(), value: value.min(1.0) })
    }

    /// The calls of the model.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// [`Warning::MissingRegion`] if a design point that matters may be missing, and
    /// [`Warning::ToleranceNotReached`] if one has not [converged](DesignPoint::has_converged).
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl fmt::Display for DesignPoints {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.points.len() == 1 { "" } else { "s" };
        write!(
            formatter,
            "{} design point{plural}, from {} calls",
            self.points.len(),
            self.evaluations
        )?;
        let width = column_width(&self.names);
        for point in &self.points {
            let corner = if point.is_corner() { ", at a corner" } else { "" };
            let unfinished = if point.has_converged { "" } else { ", not converged" };
            write!(
                formatter,
                "\nreliability index {:.4}{corner}{unfinished}",
                point.reliability_index
            )?;
            write!(formatter, "\n  {:width$}  {:>12}  importance", "input", "value")?;
            for (input, (value, share)) in
                point.inputs.iter().zip(&point.importance_factors).enumerate()
            {
                let (name, percent) = (label(&self.names, input), 100.0 * share);
                write!(formatter, "\n  {name:width$}  {value:>12.4e}  {percent:>9.1}%")?;
            }
        }
        write!(formatter, "\nprobability {}", self.form())?;
        if let Some(sorm) = self.sorm(Sorm::default()) {
            write!(formatter, "\nprobability {sorm}")?;
        }
        self.warnings.iter().try_for_each(|warning| write!(formatter, "\nwarning: {warning}"))
    }
}
