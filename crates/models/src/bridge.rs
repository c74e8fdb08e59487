//! The shortest path through a bridge network of five links with uniform lengths.
//!
//! From Kroese, Taimre and Botev, *Handbook of Monte Carlo Methods*, chapter 9.

use lowvar_vrt::model::{self, Weighted};
use lowvar_vrt::{Draws, Model, math};

/// The mean length of the shortest path.
pub const MEAN: f64 = 1339.0 / 1440.0;
/// The mean of [`outer_paths`].
pub const OUTER_MEAN: f64 = 15.0 / 16.0;

/// The links' lengths at a point of the unit cube.
#[inline]
pub fn links(u: [f64; 5]) -> [f64; 5] {
    [u[0], 2.0 * u[1], 3.0 * u[2], u[3], 2.0 * u[4]]
}

/// The shortest of the four paths, given the links' lengths. The third link is the bridge.
#[inline]
pub fn length([a, b, c, d, e]: [f64; 5]) -> f64 {
    (a + d).min(a + c + e).min(b + c + d).min(b + e)
}

/// The length of the shortest path (Example 9.1).
pub fn shortest_path() -> impl Model {
    model::uniform(|u| length(links(u)))
}

/// The shorter of the two paths that avoid the bridge: a control variate (Example 9.3).
pub fn outer_paths() -> impl Model {
    model::uniform(|u| {
        let [a, b, _, d, e] = links(u);
        (a + d).min(b + e)
    })
}

/// The mean of the shortest path given the last three links (Example 9.4).
///
/// With `near` and `far` the distances left after the first and second links, the path is
/// min(near + U, far + 2V). Integrating P(U > t) P(2V > t - gap) over t, where gap = far - near is
/// from -1 to 2, gives a cubic in the gap on each of three pieces.
pub fn conditional() -> impl Model {
    model::uniform(|[c, d, e]: [f64; 3]| {
        let [_, _, c, d, e] = links([0.0, 0.0, c, d, e]);
        let near = d.min(c + e);
        let far = e.min(c + d);
        let gap = (far - near).min(1.0);
        let cubic = gap.max(0.0) * gap * gap / 12.0;
        near + 5.0 / 12.0 + gap * (1.0 - gap) / 4.0 + cubic
    })
}

/// The shortest path when the first link is `first_link` of a uniform, and as output 1 that link's
/// length (Example 9.12).
pub fn with_first_link(first_link: impl Fn(f64) -> f64 + Send + Sync) -> impl Model {
    model::uniform(move |u| {
        let [a, b, c, d, e] = links(u);
        let a = first_link(a);
        [length([a, b, c, d, e]), a]
    })
}

/// The shortest path drawn, by rejection, from the density proportional to its length, with the
/// weight 1 / length, which lacks its constant (Example 9.10).
pub fn length_biased() -> impl Model {
    model::stream(|draws: &mut Draws| {
        loop {
            let path = length(links(std::array::from_fn(|_| draws.uniform())));
            if 2.0 * draws.uniform() < path {
                return Weighted::new(path, -math::ln(path));
            }
        }
    })
}
