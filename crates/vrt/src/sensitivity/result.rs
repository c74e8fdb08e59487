//! The indices of all inputs or groups, and their table.

use std::fmt;

use lowvar_core::stored::Version;
use serde::{Deserialize, Serialize};

use crate::{Estimate, Stop, Warning};

/// The decimals in the table, unless a precision is given. Chosen, not tuned: an index is a share, and
/// is seldom wanted to more.
const DECIMALS: usize = 4;

/// What [`SobolIndices`](super::SobolIndices) found, for each input or group in order.
///
/// Each interval holds at the run's level on its own. `Display` gives a table, to the decimals of any
/// precision, as in `{:.6}`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sensitivity {
    version: Version,
    variance: Estimate,
    groups: Vec<Row>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Row {
    name: String,
    first_order: Estimate,
    total: Estimate,
}

impl Sensitivity {
    pub(super) fn new(names: Vec<String>, indices: Vec<[Estimate; 2]>, variance: Estimate) -> Self {
        let row = |(name, [first_order, total]): (String, [Estimate; 2])| Row {
            name,
            first_order,
            total,
        };
        Self {
            version: Version,
            variance,
            groups: names.into_iter().zip(indices).map(row).collect(),
        }
    }

    /// The name of each input or group. An input without one is `x` and its index.
    pub fn names(&self) -> Vec<&str> {
        self.groups.iter().map(|row| row.name.as_str()).collect()
    }

    /// The position of the input or group with this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.groups.iter().position(|row| row.name == name)
    }

    /// The share of the variance that the input or group at this position explains alone.
    ///
    /// # Panics
    /// If there is no such position, as a slice does.
    pub fn first_order(&self, position: usize) -> &Estimate {
        &self.groups[position].first_order
    }

    /// The share that it has any part in, alone or with other inputs.
    ///
    /// # Panics
    /// As [`first_order`](Self::first_order).
    pub fn total(&self, position: usize) -> &Estimate {
        &self.groups[position].total
    }

    /// The variance of the output.
    pub fn variance(&self) -> &Estimate {
        &self.variance
    }

    /// The calls of the model, the pilot's included.
    pub fn evaluations(&self) -> u64 {
        self.variance.evaluations()
    }

    /// The first warning of each kind that any index has.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for row in &self.groups {
            Warning::gather(
                &mut warnings,
                row.first_order.warnings().iter().chain(row.total.warnings()),
            );
        }
        warnings
    }
}

impl fmt::Display for Sensitivity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = formatter.precision().unwrap_or(DECIMALS);
        let cell = |index: &Estimate| {
            let (lower, upper) = index.interval();
            let mark =
                if index.warnings().iter().any(Warning::doubts_interval) { "?" } else { " " };
            format!("{:.decimals$} ({lower:.decimals$} to {upper:.decimals$}){mark}", index.value())
        };
        let rows = self
            .groups
            .iter()
            .map(|row| [row.name.clone(), cell(&row.first_order), cell(&row.total)]);
        let table: Vec<_> =
            [["input", "first order", "total"].map(String::from)].into_iter().chain(rows).collect();
        let width =
            |column: usize| table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let [names, cells] = [width(0), width(1)];
        for [name, first_order, total] in &table {
            writeln!(formatter, "{name:names$}  {first_order:cells$}  {}", total.trim_end())?;
        }
        let percent = (1e8 * self.variance.confidence()).round() / 1e6;
        write!(
            formatter,
            "{percent}% intervals; {}; {} evaluations",
            self.variance.method(),
            self.evaluations()
        )?;
        if self.variance.stop() != Stop::Budget {
            write!(formatter, "; {}", self.variance.stop())?;
        }
        self.warnings().iter().try_for_each(|warning| {
            let mark = if warning.doubts_interval() { " (?)" } else { "" };
            write!(formatter, "\n  warning{mark}: {warning}")
        })
    }
}
