//! Finding where a law's mass lies.

use std::ops::Range;

/// The most peaks that are climbed.
/// Chosen, not tuned: it bounds the work on a noisy function, which has peaks everywhere.
const MOST_PEAKS: usize = 200;
/// The median is sought within this of 0. Chosen, not tuned: its square does not overflow.
const MEDIAN_REACH: f64 = 1e150;
/// A peak is sought within this of 0. Chosen, not tuned: it is near the end of the range of an
/// `f64`.
const PEAK_REACH: f64 = 1e300;
/// A climb ends when its bracket holds this many doubles. Chosen, not tuned: it keeps the climb off
/// a pole.
const FINAL_BRACKET: u64 = 1 << 16;
/// The grids that are tried in turn: the binades of distance from an anchor, and the base-2
/// logarithm of the points in each. Chosen, not tuned: a cheap grid for usual scales comes first,
/// then a coarse one for all scales, then two finer ones.
const GRIDS: [(Range<i32>, u32); 4] = [(-12..24, 5), (-1000..1000, 3), (-30..50, 10), (-4..32, 15)];

/// A double's place among all doubles.
fn rank(x: f64) -> i64 {
    let magnitude = x.abs().to_bits().cast_signed();
    if x < 0.0 { -magnitude } else { magnitude }
}

/// The inverse of [`rank`].
fn double(rank: i64) -> f64 {
    f64::from_bits(rank.unsigned_abs()).copysign(rank as f64)
}

/// Where `cdf` reaches 1/2, by bisecting the doubles between ±1e150.
pub(super) fn median(cdf: &dyn Fn(f64) -> f64, support: &Range<f64>) -> f64 {
    let mut low = rank(support.start.max(-MEDIAN_REACH));
    let mut high = rank(support.end.min(MEDIAN_REACH));
    while low < high - 1 {
        let middle = low.midpoint(high);
        *(if cdf(double(middle)) < 0.5 { &mut low } else { &mut high }) = middle;
    }
    double(high)
}

/// The local maxima of a density or log density, which is `nothing` where there is no mass.
///
/// The grid is geometric about each anchor. It is widened, and then made finer, only while it
/// shows nothing.
pub(super) fn peaks(
    function: &dyn Fn(f64) -> f64,
    nothing: f64,
    support: &Range<f64>,
    anchors: &[f64],
    hint: Option<f64>,
) -> Vec<f64> {
    let height = |x: f64| Some(function(x)).filter(|it| it.is_finite()).unwrap_or(nothing);
    for (binades, bits) in GRIDS {
        let mut grid = Vec::from_iter(hint);
        let bounds =
            [support.start].into_iter().chain(anchors.iter().copied()).chain([support.end]);
        let bounds: Vec<f64> = bounds.collect();
        let distances =
            rank(libm::scalbn(1.0, binades.start))..rank(libm::scalbn(1.0, binades.end));
        for pair in bounds.windows(2) {
            let reach = 0.5 * pair[1] - 0.5 * pair[0];
            for distance in distances
                .clone()
                .step_by(1 << (52 - bits))
                .map(double)
                .take_while(|&it| it <= reach)
            {
                grid.extend([pair[0] + distance, pair[1] - distance]);
            }
        }
        grid.retain(|&x| support.start < x && x < support.end);
        grid.sort_by(f64::total_cmp);
        grid.dedup();
        let heights: Vec<f64> = grid.iter().map(|&x| height(x)).collect();
        let neighbours = |index: usize| [index.saturating_sub(1), (index + 1).min(grid.len() - 1)];
        // A top is a point with mass that is above the one before it and not below the next.
        let mut tops: Vec<usize> = (0..grid.len())
            .filter(|&index| {
                let [before, after] = neighbours(index).map(|it| heights[it]);
                heights[index] > nothing
                    && (index == 0 || heights[index] > before)
                    && heights[index] >= after
            })
            .collect();
        tops.sort_by(|&a, &b| heights[b].total_cmp(&heights[a]));
        tops.truncate(MOST_PEAKS);
        if !tops.is_empty() {
            // A maximum at the grid's edge may lie further on, as far as the support goes.
            let bracket = |top: usize| {
                let low = top.checked_sub(1).map_or(support.start.max(-PEAK_REACH), |it| grid[it]);
                [low, grid[top], grid.get(top + 1).copied().unwrap_or(support.end.min(PEAK_REACH))]
            };
            return tops.into_iter().map(|top| climb(&height, bracket(top))).collect();
        }
    }
    Vec::new()
}

/// Narrows a bracket about its highest point, stopping well short of a pole at either end.
fn climb(height: &dyn Fn(f64) -> f64, bracket: [f64; 3]) -> f64 {
    let [mut low, mut best, mut high] = bracket.map(rank);
    let mut top = height(double(best));
    while high.abs_diff(low) > FINAL_BRACKET {
        // Each trial halves the longer side of the bracket.
        let leftwards = best.abs_diff(low) > high.abs_diff(best);
        let trial = best.midpoint(if leftwards { low } else { high });
        let value = height(double(trial));
        if value > top {
            *(if leftwards { &mut high } else { &mut low }) = best;
            (best, top) = (trial, value);
        } else {
            *(if leftwards { &mut low } else { &mut high }) = trial;
        }
    }
    double(best)
}
