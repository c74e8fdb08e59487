//! Standard test functions for global minimisation, in any dimension, shifted and rotated.

use std::f64::consts::{PI, TAU};

use lowvar_vrt::rng::Generator;
use lowvar_vrt::{Error, Run};

/// A function on a cube about the origin, whose minimum has all coordinates equal.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Function {
    /// Its usual name.
    pub name: &'static str,
    /// Half the side of its usual cube.
    pub half_width: f64,
    /// Each coordinate of its global minimiser.
    pub minimizer: f64,
    /// The function.
    pub value: fn(&[f64]) -> f64,
}

const fn function(
    name: &'static str,
    half_width: f64,
    minimizer: f64,
    value: fn(&[f64]) -> f64,
) -> Function {
    Function { name, half_width, minimizer, value }
}

/// The test set.
pub const FUNCTIONS: [Function; 11] = [
    function("Ackley", 32.768, 0.0, |x| {
        let n = x.len() as f64;
        -20.0 * (-0.2 * (sum(x, |x| x * x) / n).sqrt()).exp()
            - (sum(x, |x| (TAU * x).cos()) / n).exp()
    }),
    function("Bohachevsky", 100.0, 0.0, |x| {
        pairs(x, |a, b| {
            a * a + 2.0 * b * b - 0.3 * (3.0 * PI * a).cos() - 0.4 * (4.0 * PI * b).cos()
        })
    }),
    function("Griewank", 600.0, 0.0, |x| {
        let waves = x.iter().zip(1..).map(|(x, i)| (x / f64::from(i).sqrt()).cos());
        sum(x, |x| x * x) / 4000.0 - waves.product::<f64>()
    }),
    function("Levy", 10.0, 1.0, |x| {
        let w = |x: f64| (x + 3.0) / 4.0;
        let term = |w: f64, weight: f64, angle: f64| {
            (w - 1.0).powi(2) * (1.0 + weight * angle.sin().powi(2))
        };
        let last = w(x[x.len() - 1]);
        (PI * w(x[0])).sin().powi(2)
            + pairs(x, |x, _| term(w(x), 10.0, PI * w(x) + 1.0))
            + term(last, 1.0, TAU * last)
    }),
    function("Rastrigin", 5.12, 0.0, |x| sum(x, |x| x * x - 10.0 * (TAU * x).cos())),
    function("Rosenbrock", 5.0, 1.0, |x| {
        pairs(x, |a, b| 100.0 * (b - a * a).powi(2) + (a - 1.0).powi(2))
    }),
    function("Salomon", 100.0, 0.0, |x| {
        let radius = sum(x, |x| x * x).sqrt();
        0.1 * radius - (TAU * radius).cos()
    }),
    function("Schaffer F7", 100.0, 0.0, |x| {
        let term = |s: f64| s.sqrt() * (1.0 + (50.0 * s.powf(0.2)).sin().powi(2));
        (pairs(x, |a, b| term(a.hypot(b))) / (x.len() - 1) as f64).powi(2)
    }),
    // It has deeper minima outside its cube, so there it is continued by a penalty.
    function("Schwefel", 500.0, 420.968_746_36, |x| {
        sum(x, |x| {
            let inside = x.clamp(-500.0, 500.0);
            0.01 * (x - inside).powi(2) - inside * inside.abs().sqrt().sin()
        })
    }),
    function("Styblinski-Tang", 5.0, -2.903_534_027_8, |x| {
        sum(x, |x| (x.powi(4) - 16.0 * x * x + 5.0 * x) / 2.0)
    }),
    function("Trigonometric", 10.0, 0.9, |x| {
        sum(x, |x| {
            let square = (x - 0.9).powi(2);
            8.0 * (7.0 * square).sin().powi(2) + 6.0 * (14.0 * square).sin().powi(2) + square
        })
    }),
];

fn sum(x: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    x.iter().map(|&x| term(x)).sum()
}

fn pairs(x: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    x.windows(2).map(|pair| term(pair[0], pair[1])).sum()
}

/// How a function is placed in its cube.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// As published.
    Standard,
    /// With each coordinate of the minimiser 20% to 80% of the way from the centre to a face.
    Shifted,
    /// Shifted, and turned about the minimiser by a uniformly random orthogonal matrix.
    Rotated,
}

/// A function in `D` dimensions, placed at random, with a random starting point in its cube.
#[derive(Clone, Debug)]
pub struct Instance<const D: usize> {
    function: Function,
    minimizer: [f64; D],
    rotation: Option<[[f64; D]; D]>,
    minimum: f64,
    /// A uniform point of the cube.
    pub start: [f64; D],
}

impl<const D: usize> Instance<D> {
    /// Draws an instance from `seed`.
    ///
    /// # Errors
    /// Only if a run cannot start.
    pub fn new(function: Function, placement: Placement, seed: u64) -> Result<Self, Error> {
        // The complement keeps the instance apart from a search that has the same seed.
        let mut stream = Run::new(!seed).start()?.reserve(1)?.get(0)?;
        let mut signed = || 2.0 * stream.uniform() - 1.0;
        let start = [(); D].map(|()| function.half_width * signed());
        let shifted =
            [(); D].map(|()| signed()).map(|u| function.half_width * (0.6 * u + 0.2 * u.signum()));
        let standard = [function.minimizer; D];
        let rotation = (placement == Placement::Rotated).then(|| {
            let mut normal = |()| (-2.0 * signed().abs().ln()).sqrt() * (PI * signed()).cos();
            orthonormalize([(); D].map(|()| [(); D].map(&mut normal)))
        });
        let minimizer = if placement == Placement::Standard { standard } else { shifted };
        Ok(Self { function, minimizer, rotation, minimum: (function.value)(&standard), start })
    }

    /// How far the function is above its global minimum at `point`.
    pub fn excess(&self, point: &[f64]) -> f64 {
        let offset: [f64; D] = std::array::from_fn(|i| point[i] - self.minimizer[i]);
        let turned = self
            .rotation
            .as_ref()
            .map_or(offset, |rows| rows.each_ref().map(|row| dot(row, &offset)));
        (self.function.value)(&turned.map(|x| x + self.function.minimizer)) - self.minimum
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

fn orthonormalize<const D: usize>(mut rows: [[f64; D]; D]) -> [[f64; D]; D] {
    for index in 0..D {
        for earlier in 0..index {
            let along = dot(&rows[index], &rows[earlier]);
            rows[index] = std::array::from_fn(|i| rows[index][i] - along * rows[earlier][i]);
        }
        let length = dot(&rows[index], &rows[index]).sqrt();
        rows[index] = rows[index].map(|x| x / length);
    }
    rows
}
