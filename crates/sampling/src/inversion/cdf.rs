//! A distribution function made of panels.

use std::ops::Range;

use lowvar_core::math::ln;

use super::panel::Panel;
use crate::quantile::on_support;

#[derive(Clone)]
pub(super) struct PiecewiseCdf {
    /// In order, with masses above zero that sum to 1.
    panels: Vec<Panel>,
    /// The mass to the left of each panel, and then 1.
    below: Vec<f64>,
    /// 1, and then the mass to the right of each panel.
    above: Vec<f64>,
    support: Range<f64>,
    median: f64,
}

impl PiecewiseCdf {
    /// Normalises panels whose total mass is positive.
    pub(super) fn new(mut panels: Vec<Panel>, support: Range<f64>) -> Self {
        let total: f64 = panels.iter().map(|panel| panel.mass).sum();
        panels.iter_mut().for_each(|it| (it.mass, it.error) = (it.mass / total, it.error / total));
        panels.retain(|panel| panel.mass > 0.0);
        let count = panels.len();
        let mut below = vec![0.0; count + 1];
        let mut above = vec![0.0; count + 1];
        for (index, back) in (0..count).zip((0..count).rev()) {
            below[index + 1] = below[index] + panels[index].mass;
            above[back] = above[back + 1] + panels[back].mass;
        }
        let mut cdf = Self { panels, below, above, support, median: f64::INFINITY };
        cdf.median = cdf.solve(0.5, false);
        cdf
    }

    /// The value with `tail`, at most 1/2, above it if `upper` and otherwise below it.
    #[cold]
    pub(super) fn solve(&self, tail: f64, upper: bool) -> f64 {
        if tail.is_nan() {
            tail
        } else if tail == 0.0 {
            if upper { self.support.end } else { self.support.start }
        } else if upper {
            let index = self.above.partition_point(|&mass| mass > tail) - 1;
            let share = ((tail - self.above[index + 1]) / self.panels[index].mass).min(1.0);
            self.panels[index].solve(1.0 - share, share).max(self.median)
        } else {
            let index = self.below.partition_point(|&mass| mass < tail) - 1;
            let share = ((tail - self.below[index]) / self.panels[index].mass).min(1.0);
            self.panels[index].solve(share, 1.0 - share).min(self.median)
        }
    }

    /// The masses below and above `x`.
    pub(super) fn tails(&self, x: f64) -> [f64; 2] {
        let index = self.panels.partition_point(|panel| panel.right <= x);
        let [below, above] = match self.panels.get(index).filter(|panel| panel.left < x) {
            _ if x.is_nan() => return [x, x],
            Some(panel) => {
                let shares = panel.shares(x);
                let below = shares.below * panel.mass;
                let above = shares.above * panel.mass;
                [self.below[index] + below, self.above[index + 1] + above]
            }
            None => [self.below[index], self.above[index]],
        };
        // The smaller tail is the accurate one.
        if below < above { [below, 1.0 - below] } else { [1.0 - above, above] }
    }

    /// Where the mass begins and ends.
    pub(super) fn extent(&self) -> [f64; 2] {
        [self.panels[0].left, self.panels[self.panels.len() - 1].right]
    }

    pub(super) fn density(&self, x: f64) -> f64 {
        self.panel(x).map_or(0.0, |it| it.mass * it.shares(x).density)
    }

    pub(super) fn ln_density(&self, x: f64) -> f64 {
        let own = |it: &Panel| ln(it.mass) + ln(it.shares(x).density);
        on_support(x, true, self.panel(x).map_or(f64::NEG_INFINITY, own))
    }

    fn panel(&self, x: f64) -> Option<&Panel> {
        let index = self.panels.partition_point(|panel| panel.right < x);
        self.panels.get(index).filter(|panel| panel.left <= x)
    }
}
