//! Nataf's transform: the correlation of normal scores that gives the values a stated one.
//!
//! Each standardised input is expanded in Hermite polynomials of its normal score. By Mehler's
//! formula, scores of correlation r then give the values the correlation Σ a_k b_k r^k, which rises
//! with r. So quadrature is done once for each input, and a pair costs only a polynomial's root.

use lowvar_core::linalg::{self, Cholesky};
use ndarray::{Array2, ArrayView2};

use super::Marginals;
use crate::quadrature::{Quadrature, panel};
use crate::special::bisect;
use crate::{Error, InverseCdf, MultivariateNormal};

const NAME: &str = "Pearson correlation";
/// The highest degree. Chosen, not tuned: a law with jumps never converges, but r^512 is below 1e-9
/// up to r = 0.96, and past that the remainder is pinned at r = 1.
const MOST_DEGREE: usize = 512;
/// An expansion ends when it leaves out less than this share of the variance. Chosen, not tuned: it
/// is a little above the quadrature's error.
const NEGLIGIBLE: f64 = 1e-11;
/// A correlation this near an end of its range is taken to be that end. Chosen, not tuned: it
/// allows for the quadrature's error.
const RANGE_TOLERANCE: f64 = 1e-9;

impl Marginals {
    /// Joins the coordinates so far by the Gaussian copula under which their values have these
    /// Pearson correlations. [`copula_correlation`](Self::copula_correlation) gives its matrix.
    ///
    /// The correlations are met to about 1e-8 for continuous laws, however skewed or heavy-tailed.
    /// For discrete ones that is 1e-5, and 1e-2 where the scores' correlation is past 0.99. An input
    /// that is correlated with no other needs no variance.
    ///
    /// ```
    /// use lowvar_sampling::ndarray::array;
    /// use lowvar_sampling::{LogNormal, Marginals};
    ///
    /// let law = LogNormal::from_mean_and_std_dev(1.0, 1.0)?;
    /// let pair = Marginals::new().named("wind", law).named("wave", law);
    /// let joined = pair.clone().pearson_correlation(array![[1.0, 0.5], [0.5, 1.0]].view())?;
    /// assert!((joined.copula_correlation()[[0, 1]] - 1.5f64.log2()).abs() < 1e-9);
    /// // No two variables with these laws have a correlation below -1/2.
    /// assert!(pair.pearson_correlation(array![[1.0, -0.6], [-0.6, 1.0]].view()).is_err());
    /// # Ok::<(), lowvar_sampling::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`gaussian_copula`](Self::gaussian_copula). [`Error::Invalid`] names the inputs if a pair
    /// cannot have its correlation, if one of a pair has no finite and positive variance, or if the
    /// scores' matrix is not positive semidefinite.
    #[doc(alias("Nataf", "NORTA"))]
    pub fn pearson_correlation(self, correlation: ArrayView2<f64>) -> Result<Self, Error> {
        let stated = self.stated(NAME, correlation)?;
        let is_paired =
            |input: usize| stated.row(input).iter().filter(|&&it| it != 0.0).count() > 1;
        let expand = |input: usize| is_paired(input).then(|| Expansion::new(&*self.laws[input]))?;
        let expansions: Vec<_> = (0..self.dimension()).map(expand).collect();
        let solve = |first: usize, second: usize, target: f64| {
            let refuse = |reason: String| {
                let [first, second] = [first, second].map(|input| self.label(input));
                Error::invalid(NAME, target, format_args!("for {first} and {second}, {reason}"))
            };
            let expansion = |input: usize| {
                expansions[input].as_ref().ok_or_else(|| {
                    let name = self.label(input);
                    refuse(format!(
                        "none is defined, as the variance of {name} is infinite, zero or out of \
                         reach; state a Spearman correlation"
                    ))
                })
            };
            normal_correlation(expansion(first)?, expansion(second)?, target).map_err(
                |[least, most]| refuse(format!("their laws allow only {least:.6} to {most:.6}")),
            )
        };
        let scores = map_pairs(stated.clone(), solve)?;
        self.joined_by(NAME, &stated, &scores)
    }

    /// Joins the coordinates so far by the Gaussian copula under which continuous values have these
    /// Spearman (rank) correlations. Ties make those of discrete values smaller.
    ///
    /// # Errors
    /// As [`gaussian_copula`](Self::gaussian_copula), for this matrix and for that of the scores.
    pub fn spearman_correlation(self, correlation: ArrayView2<f64>) -> Result<Self, Error> {
        let name = "Spearman correlation";
        let stated = self.stated(name, correlation)?;
        let of_scores = |_, _, rank: f64| Ok(2.0 * libm::sin(std::f64::consts::FRAC_PI_6 * rank));
        let scores = map_pairs(stated.clone(), of_scores)?;
        self.joined_by(name, &stated, &scores)
    }

    /// The user's matrix, once its shape and entries are checked.
    fn stated(&self, name: &'static str, matrix: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        self.check_joinable(matrix)?;
        lowvar_core::check::dimension(
            "the rows of the correlation",
            self.dimension(),
            matrix.nrows(),
        )?;
        map_pairs(linalg::symmetric(matrix)?, |first, second, entry| {
            if entry.abs() <= 1.0 {
                return Ok(entry);
            }
            let [first, second] = [first, second].map(|input| self.label(input));
            Err(Error::invalid(
                name,
                entry,
                format_args!("for {first} and {second}, must be from -1 to 1"),
            ))
        })
    }

    /// Sets the copula, or names the first input whose correlations contradict those before it.
    fn joined_by(
        self,
        name: &'static str,
        stated: &Array2<f64>,
        scores: &Array2<f64>,
    ) -> Result<Self, Error> {
        let error = match self.clone().gaussian_copula(scores.view()) {
            Err(error @ Error::Invalid { .. }) => error,
            outcome => return outcome,
        };
        let corner = |matrix: &Array2<f64>, last: usize| {
            matrix.slice(ndarray::s![..=last, ..=last]).to_owned()
        };
        let is_sound = |&last: &usize| {
            MultivariateNormal::cholesky(&vec![0.0; last + 1], corner(scores, last).view()).is_ok()
        };
        let last = Vec::from_iter(0..self.dimension()).partition_point(is_sound);
        let strength = |&other: &usize| scores[[last, other]].abs().to_bits();
        let Some(other) = (0..last).filter(|_| last < self.dimension()).max_by_key(strength) else {
            return Err(error);
        };
        let culprit = match Cholesky::new(corner(stated, last).view()) {
            Ok(_) => "the matrix of the normal scores, unlike the one given,",
            Err(_) => "the matrix",
        };
        let requirement = format!(
            "{culprit} is not positive definite: the correlations of {} with the inputs before it, \
             of which that with {} is the strongest, contradict theirs with each other",
            self.label(last),
            self.label(other)
        );
        Err(Error::invalid(name, stated[[last, other]], requirement))
    }
}

/// Replaces each entry off the diagonal that is not zero, keeping the matrix symmetric.
fn map_pairs(
    mut matrix: Array2<f64>,
    map: impl Fn(usize, usize, f64) -> Result<f64, Error>,
) -> Result<Array2<f64>, Error> {
    for second in 0..matrix.nrows() {
        for first in 0..second {
            if matrix[[first, second]] != 0.0 {
                matrix[[first, second]] = map(first, second, matrix[[first, second]])?;
                matrix[[second, first]] = matrix[[first, second]];
            }
        }
    }
    Ok(matrix)
}

/// A standardised input as a series in the orthonormal Hermite polynomials of its normal score.
struct Expansion<'a> {
    law: &'a dyn InverseCdf,
    mean: f64,
    std_dev: f64,
    /// Where the quadrature's panels meet.
    edges: Vec<f64>,
    /// From degree 1.
    coefficients: Vec<f64>,
    /// The share of the variance in higher degrees.
    remainder: f64,
}

impl<'a> Expansion<'a> {
    /// `None` unless the variance is finite and positive.
    fn new(law: &'a dyn InverseCdf) -> Option<Self> {
        let rule = Quadrature::new(law);
        // The law's own figure also holds what lies beyond the quadrature's reach.
        let std_dev = law.std_dev().or_else(|| rule.std_dev()).filter(|it| it.is_normal())?;
        let centre = rule.mean_offset();
        let scores: Vec<f64> = rule.nodes().map(|node| node.z).collect();
        let terms: Vec<f64> = rule
            .nodes()
            .map(|node| (node.offset - centre) * node.root_density / std_dev * node.weight)
            .collect();
        // Each polynomial times the root of the density, which keeps it below 1.
        let mut current: Vec<f64> = rule.nodes().map(|node| node.root_density).collect();
        let mut previous = vec![0.0; scores.len()];
        let mut coefficients = Vec::new();
        let mut remainder = 1.0;
        while coefficients.len() < MOST_DEGREE && remainder > NEGLIGIBLE {
            let degree = coefficients.len() as f64;
            let [back, forth] = [degree.sqrt(), 1.0 / (degree + 1.0).sqrt()];
            for ((next, current), z) in previous.iter_mut().zip(&current).zip(&scores) {
                *next = (z * current - back * *next) * forth;
            }
            std::mem::swap(&mut previous, &mut current);
            let coefficient = linalg::dot(&terms, &current);
            remainder -= coefficient * coefficient;
            coefficients.push(coefficient);
        }
        let edges = sorted(rule.edges());
        Some(Self { law, mean: rule.median + centre, std_dev, edges, coefficients, remainder })
    }

    fn standardised(&self, z: f64) -> f64 {
        (self.law.quantile_at_normal(z) - self.mean) / self.std_dev
    }

    /// The correlation with `other`, when that one's score is `sign` times this one's.
    fn extreme(&self, other: &Self, sign: f64) -> f64 {
        let edges = sorted(other.edges.iter().map(|z| sign * z).chain(self.edges.iter().copied()));
        let nodes =
            edges.windows(2).flat_map(|ends| panel(ends[0], ends[1], |z| self.standardised(z)));
        let terms = nodes.map(|node| {
            let partner = other.standardised(sign * node.z) * node.root_density;
            node.weight * (node.offset * node.root_density) * partner
        });
        // One law's quantiles may end before the other's.
        terms.filter(|term| term.is_finite()).sum()
    }
}

fn sorted(edges: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut edges: Vec<f64> = edges.collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    edges
}

/// The scores' correlation that gives the values `target`, or else the range that they can have.
fn normal_correlation(first: &Expansion, second: &Expansion, target: f64) -> Result<f64, [f64; 2]> {
    let products: Vec<f64> =
        first.coefficients.iter().zip(&second.coefficients).map(|(a, b)| a * b).collect();
    let series = |r: f64| products.iter().rev().fold(0.0, |sum, product| (sum + product) * r);
    let power = |r: f64| libm::pow(r.abs(), products.len() as f64);
    let root = bisect(-1.0, 1.0, |r| series(r) > target);
    // By Cauchy and Schwarz, this bounds the terms left out.
    let left_out = first.remainder.max(second.remainder).max(0.0).sqrt();
    if root.abs() < 1.0 && left_out * power(root) < RANGE_TOLERANCE {
        return Ok(root);
    }
    let range = [-1.0, 1.0].map(|sign| first.extreme(second, sign));
    let sign = target.signum();
    let end = range[usize::from(target > 0.0)];
    if target.abs() > end.abs() + RANGE_TOLERANCE {
        return Err(range);
    }
    if target.abs() > end.abs() - RANGE_TOLERANCE {
        return Ok(sign);
    }
    // The terms left out are known in sum at the end, and are taken to fall off as those of a jump
    // do, as degree^(-3/2). Their sum is then this function of r^degree.
    let missing = end - series(sign);
    let share = |r: f64| {
        let decay = -libm::log(power(r).max(f64::MIN_POSITIVE));
        power(r) - (std::f64::consts::PI * decay).sqrt() * libm::erfc(decay.sqrt())
    };
    Ok(bisect(sign.min(0.0), sign.max(0.0), |r| series(r) + missing * share(r) > target))
}
