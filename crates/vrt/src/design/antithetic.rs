//! Antithetic variates.

use super::{Design, Independent, Plan, Request};
use crate::model::Space;
use crate::{Error, math};

/// The most rotations of a point. Chosen, not tuned: every copy of a unit must fit in one batch.
const HIGHEST_ORDER: usize = 1024;

/// Antithetic variates: each point is paired with its mirror image, `1 - u` or `-z`.
///
/// At equal evaluations the variance is 1 + ρ times the crude one, where ρ is the correlation
/// within a pair, reported by [`Units::correlation`](crate::Units::correlation). It is never
/// positive for a model that is monotone in each input (Kroese, Taimre and Botev, *Handbook of
/// Monte Carlo Methods*, section 9.2). A model that is symmetric about the centre has ρ = 1, and
/// pays twice for each value. A stream model has all its draws mirrored, lanes included.
///
/// ```
/// use lowvar_vrt::{Antithetic, Estimator, Run, Units, model};
///
/// let growth = model::uniform(|[u]: [f64; 1]| u.exp());
/// let estimate = Estimator::new(&growth).design(Antithetic::new()).run(&Run::new(1))?;
/// let correlation = estimate.detail::<Units>().and_then(|units| units.correlation());
/// assert!(correlation.is_some_and(|rho| (rho + 0.9677).abs() < 0.002));
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[doc(alias = "antithetic variates")]
pub struct Antithetic<D = Independent> {
    inner: D,
    order: Option<usize>,
}

impl Antithetic {
    /// Independent pairs.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<D: Design> Antithetic<D> {
    /// Each unit of another design, together with its mirror image. Over strata, the image is
    /// taken within the point's own stratum.
    pub fn over(design: D) -> Self {
        Self { inner: design, order: None }
    }

    /// Generalised antithetics: in place of the mirror image, the `order` rotations
    /// `u + j / order` modulo 1, for an `order` from 2 to 1024.
    ///
    /// Each input then has one point in each of `order` equal intervals, which removes its first
    /// `order - 1` harmonics. That suits periodic models, and for a smooth model of one input the
    /// variance of a unit falls as `order` squared. Normal inputs are rotated as uniforms.
    ///
    /// ```
    /// use lowvar_vrt::{Antithetic, Estimator, Run, model};
    ///
    /// // The fourth harmonic cancels, and a unit's variance is that of u / 5, which is 1 / 300.
    /// let wave = model::uniform(|[u]: [f64; 1]| u + (4.0 * std::f64::consts::TAU * u).cos());
    /// let estimate = Estimator::new(wave).design(Antithetic::new().order(5)).run(&Run::new(1))?;
    /// assert!((estimate.variance_per_evaluation() / 5.0 * 300.0 - 1.0).abs() < 0.04);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    #[must_use]
    pub fn order(mut self, order: usize) -> Self {
        self.order = Some(order);
        self
    }

    fn coupling(&self) -> Result<Coupling, Error> {
        match self.order {
            None => Ok(Coupling::Mirror),
            Some(order @ 2..=HIGHEST_ORDER) => Ok(Coupling::Rotations(order)),
            Some(order) => Err(Error::invalid(
                "antithetic order",
                order,
                format!("must be from 2 to {HIGHEST_ORDER}"),
            )),
        }
    }

    /// The request for the inner design, each of whose points costs an evaluation for every copy.
    fn share(&self, request: &Request) -> Result<Request, Error> {
        if request.copies > 1 {
            return Err(Error::unsupported("antithetics cannot be taken over antithetics"));
        }
        Ok(Request { copies: self.coupling()?.copies() as u64, ..request.clone() })
    }

    /// Adds the copies to the inner design's plan.
    fn couple<'a>(&self, mut plan: Plan<'a>) -> Result<Plan<'a>, Error> {
        plan.coupling = self.coupling()?;
        let name =
            self.order.map_or("antithetic pairs".into(), |k| format!("antithetics of order {k}"));
        let plain = plan.unit_size == 1 && plan.strata.len() == 1;
        plan.description = if plain { name } else { format!("{name} over {}", plan.description) };
        Ok(plan)
    }
}

impl<D: Design> Design for Antithetic<D> {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        self.couple(self.inner.plan(&self.share(request)?)?)
    }

    fn pilot(&self, request: &Request) -> Result<Option<Plan<'_>>, Error> {
        self.inner.pilot(&self.share(request)?)?.map(|plan| self.couple(plan)).transpose()
    }
}

/// The copies that the estimator makes of each point that a plan places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Coupling {
    #[default]
    None,
    Mirror,
    Rotations(usize),
}

impl Coupling {
    pub(crate) fn copies(self) -> usize {
        match self {
            Self::None => 1,
            Self::Mirror => 2,
            Self::Rotations(order) => order,
        }
    }

    /// The law to make copies in. Mirroring normals saves half of their quantiles.
    pub(crate) fn space(self, model: Space) -> Space {
        if matches!(self, Self::Rotations(_)) { Space::Uniform } else { model }
    }

    /// Turns values of [`space`](Self::space) into those of copy number `copy`.
    #[inline]
    pub(crate) fn transform(self, copy: usize, space: Space, values: &mut [f64]) {
        match (self, copy) {
            (Self::None, _) | (_, 0) => {}
            (Self::Mirror, _) => space.mirror(values),
            (Self::Rotations(order), _) => {
                let turn = copy as f64 / order as f64;
                math::map_in_place(values, |u| {
                    math::inside_unit(u + if u < 1.0 - turn { turn } else { turn - 1.0 })
                });
            }
        }
    }
}
