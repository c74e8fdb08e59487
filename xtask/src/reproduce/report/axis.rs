//! Linear, logarithmic and named axes as one type, so that plotters is compiled once.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

const MOST_TICKS: f64 = 9.0;

#[derive(Clone)]
enum Scale {
    /// With the distance between ticks.
    Linear(f64),
    Logarithmic,
    /// The names stand at 0, 1, 2 and so on.
    Named(Vec<&'static str>),
}

#[derive(Clone)]
pub(crate) struct Axis {
    pub(super) label: &'static str,
    scale: Scale,
    /// In decades, if the scale is logarithmic.
    range: Range<f64>,
}

impl Axis {
    /// It grows to hold the data, and ends on ticks.
    pub(crate) fn linear(label: &'static str) -> Self {
        Self { label, scale: Scale::Linear(0.0), range: f64::INFINITY..f64::NEG_INFINITY }
    }

    /// A linear axis with the given ticks.
    pub(crate) fn ticks(label: &'static str, range: Range<f64>, step: f64) -> Self {
        Self { label, scale: Scale::Linear(step), range }
    }

    pub(crate) fn log(label: &'static str) -> Self {
        Self { scale: Scale::Logarithmic, ..Self::linear(label) }
    }

    pub(crate) fn named(names: Vec<&'static str>) -> Self {
        Self { label: "", range: -0.5..names.len() as f64 - 0.5, scale: Scale::Named(names) }
    }

    pub(super) fn is_named(&self) -> bool {
        matches!(self.scale, Scale::Named(_))
    }

    /// Whether a value has a place on this kind of scale.
    pub(super) fn can_show(&self, value: f64) -> bool {
        self.position(value).is_finite()
    }

    fn position(&self, value: f64) -> f64 {
        if matches!(self.scale, Scale::Logarithmic) { value.log10() } else { value }
    }

    /// This axis, made long enough for the values.
    pub(super) fn holding(&self, values: impl Iterator<Item = f64>) -> Self {
        let positions = values.map(|value| self.position(value)).filter(|it| it.is_finite());
        let (low, high) = positions.fold((self.range.start, self.range.end), |(low, high), it| {
            (low.min(it), high.max(it))
        });
        let (low, high) = match high - low {
            0.0 => (low - 0.5, high + 0.5),
            f64::NEG_INFINITY => (0.0, 1.0),
            _ => (low, high),
        };
        let (scale, range) = match self.scale {
            Scale::Named(_) => return self.clone(),
            Scale::Logarithmic => {
                let margin = 0.04 * (high - low);
                (Scale::Logarithmic, low - margin..high + margin)
            }
            Scale::Linear(step) => {
                let step = if step > 0.0 { step } else { round_step((high - low) / MOST_TICKS) };
                (Scale::Linear(step), (low / step).floor() * step..(high / step).ceil() * step)
            }
        };
        Self { label: self.label, scale, range }
    }
}

/// The least of 1, 2, 5, 10 and their like that is at least `least`.
fn round_step(least: f64) -> f64 {
    let unit = 10f64.powf(least.log10().floor());
    unit * [1.0, 2.0, 5.0].into_iter().find(|it| it * unit >= least).unwrap_or(10.0)
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share =
            (self.position(*value) - self.range.start) / (self.range.end - self.range.start);
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        let multiples = |step: f64| {
            let first = (start / step - 1e-9).ceil();
            let last = (end / step + 1e-9).floor();
            (first as i32..=last as i32).map(move |count| f64::from(count) * step)
        };
        match self.scale {
            Scale::Linear(step) => multiples(step).collect(),
            Scale::Named(_) => multiples(1.0).collect(),
            Scale::Logarithmic => {
                multiples(((end - start) / MOST_TICKS).ceil()).map(|it| 10f64.powf(it)).collect()
            }
        }
    }

    fn range(&self) -> Range<f64> {
        match self.scale {
            Scale::Logarithmic => 10f64.powf(self.range.start)..10f64.powf(self.range.end),
            _ => self.range.clone(),
        }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        match &self.scale {
            Scale::Linear(step) => {
                let is_whole = |places: &i32| (step * 10f64.powi(*places) + 1e-9).fract() < 1e-6;
                format!("{value:.*}", (0..9).find(is_whole).unwrap_or(9) as usize)
            }
            Scale::Named(names) => names[*value as usize].into(),
            Scale::Logarithmic => {
                let raise = |digit: char| match digit.to_digit(10) {
                    Some(digit) => {
                        ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'][digit as usize]
                    }
                    None => '⁻',
                };
                let power = (value.log10().round() as i32).to_string();
                "10".chars().chain(power.chars().map(raise)).collect()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Axis, Ranged, ValueFormatter};

    fn labels(axis: &Axis, values: &[f64]) -> Vec<String> {
        let axis = axis.holding(values.iter().copied());
        axis.key_points(0).iter().map(|tick| axis.format_ext(tick)).collect()
    }

    #[test]
    fn ticks_are_round_and_values_with_no_place_are_passed_over() {
        assert_eq!(
            labels(&Axis::linear(""), &[-0.3, 1.9]),
            ["-0.5", "0.0", "0.5", "1.0", "1.5", "2.0"]
        );
        assert_eq!(labels(&Axis::log(""), &[0.0, 0.05, 20.0, f64::NAN]), ["10⁻¹", "10⁰", "10¹"]);
    }
}
