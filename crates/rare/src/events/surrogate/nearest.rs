//! A margin of which only the sign is known, classified by the nearest calls.

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector;

use super::Forecast;
use crate::events::calls::Call;
use crate::math;

/// The standard deviation of the forecast, as a share of the distance to the nearest call. Chosen, not
/// tuned: the edge is then in doubt over the middle half of the gap between two unlike calls.
const SPREAD: f64 = 0.35;
/// Where no call of a kind is known, one is taken to be this far away.
const FAR: f64 = 1e3;
/// A distance that keeps the spread positive at a call itself.
const TOUCHING: f64 = 1e-9;

/// Its forecast is the distance to the nearest failing call, less that to the nearest safe one.
#[derive(Clone, Debug)]
pub(super) struct Nearest {
    /// Each call's point, and whether it failed.
    calls: Vec<(Vec<f64>, bool)>,
}

impl Nearest {
    pub(super) fn new(calls: &[Call], fails: impl Fn(&Call) -> bool) -> Self {
        Self { calls: calls.iter().map(|it| (it.point.clone(), fails(it))).collect() }
    }

    fn dimension(&self) -> usize {
        self.calls[0].0.len()
    }

    pub(super) fn forecast(&self, columns: &[f64]) -> Forecast {
        let rows = columns.len() / self.dimension();
        let mut least = [vec![FAR * FAR; rows], vec![FAR * FAR; rows]];
        let mut squares = vec![0.0; rows];
        for (point, fails) in &self.calls {
            squares.fill(0.0);
            for (column, own) in columns.chunks_exact(rows).zip(point) {
                squares
                    .iter_mut()
                    .zip(column)
                    .for_each(|(sum, it)| *sum += (it - own) * (it - own));
            }
            let least = least[usize::from(*fails)].iter_mut().zip(&squares);
            least.for_each(|(least, &it)| *least = least.min(it));
        }
        let [safe, failing] = least.map(|it| it.into_iter().map(f64::sqrt));
        let forecast =
            |(safe, failing): (f64, f64)| (failing - safe, SPREAD * safe.min(failing) + TOUCHING);
        let (means, spreads) = safe.zip(failing).map(forecast).unzip();
        Forecast { means, spreads }
    }

    /// A call tells about the points that it would be the nearest call to.
    pub(super) fn correlations(&self, columns: &[f64]) -> Array2<f64> {
        let reaches = vector::scaled(&self.forecast(columns).spreads, 1.0 / SPREAD);
        let rows = reaches.len();
        let points: Vec<_> = (0..rows).map(|row| vector::row(columns, rows, row)).collect();
        Array2::from_shape_fn((rows, rows), |(first, second)| {
            let squares = vector::squared_distance(&points[first], &points[second]);
            math::exp(-squares / (reaches[first] * reaches[second]))
        })
    }
}
