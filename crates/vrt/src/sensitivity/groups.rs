//! The inputs or groups that get indices, and the points that those need.

use lowvar_core::sizes;
use lowvar_sampling::Marginals;

use crate::{Error, Model};

/// The most inputs or groups. Derived: each has six columns, and an estimator keeps the covariances
/// of up to 2048.
const MOST_GROUPS: u64 = 300;

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub(super) name: String,
    /// In order.
    inputs: Vec<usize>,
}

impl Group {
    pub(super) fn new(
        name: String,
        inputs: impl IntoIterator<Item = usize>,
        dimension: Option<usize>,
    ) -> Self {
        // One input more than the model has is enough to be refused, even from an endless range.
        let most = dimension.unwrap_or(0).saturating_add(1);
        let mut inputs: Vec<usize> = inputs.into_iter().take(most).collect();
        inputs.sort_unstable();
        Self { name, inputs }
    }

    pub(super) fn contains(&self, input: usize) -> bool {
        self.inputs.binary_search(&input).is_ok()
    }
}

/// A point that takes each input from one or the other of a pair: from the second where `true`.
pub(super) type Cross = Vec<bool>;

pub(super) struct Groups {
    pub(super) each: Vec<Group>,
    /// The distinct points. Those at 2 k and 2 k + 1 share no input, and the first two are the pair.
    pub(super) crosses: Vec<Cross>,
    /// For each group, the cross that is the pair's first point with that group from the second.
    pub(super) swapped: Vec<usize>,
}

impl Groups {
    pub(super) fn new(model: &dyn Model, given: &[Group], dimension: usize) -> Result<Self, Error> {
        let count = if given.is_empty() { dimension } else { given.len() };
        sizes::at_most("the number of inputs or groups with indices", count as u64, MOST_GROUPS)?;
        sizes::reserve("the crosses of the inputs", 2.0 * (count + 1) as f64 * dimension as f64)?;
        let names = model.input_names();
        let name = |input: usize| names.get(input).cloned().unwrap_or_else(|| format!("x{input}"));
        let single = |input| Group { name: name(input), inputs: vec![input] };
        let each = if given.is_empty() { (0..count).map(single).collect() } else { given.to_vec() };
        let laws = model.input_laws();
        laws.map_or(Ok(()), Marginals::check_names)?;
        let mut crosses = vec![vec![false; dimension], vec![true; dimension]];
        let mut swapped = Vec::new();
        for (index, group) in each.iter().enumerate() {
            check(group, &each[..index], dimension)?;
            if let Some((inside, outside)) = laws.and_then(|laws| split_pair(group, laws)) {
                return Err(Error::unsupported(format!(
                    "{} and {} are correlated, so they have no Sobol' indices apart; put them in one \
                     group, as in `.group(\"both\", [{inside}, {outside}])`",
                    name(inside),
                    name(outside)
                )));
            }
            // Two groups that are each other's complement need the same points.
            let cross: Cross = (0..dimension).map(|input| group.contains(input)).collect();
            let place = crosses.iter().position(|known| *known == cross).unwrap_or(crosses.len());
            if place == crosses.len() {
                let opposite = cross.iter().map(|side| !side).collect();
                crosses.extend([cross, opposite]);
            }
            swapped.push(place);
        }
        Ok(Self { each, crosses, swapped })
    }
}

fn check(group: &Group, earlier: &[Group], dimension: usize) -> Result<(), Error> {
    let Group { name, inputs } = group;
    if name.trim().is_empty() || earlier.iter().any(|other| other.name == *name) {
        return Err(Error::invalid("group name", name, "must not be blank or another group's"));
    }
    let is_repeated = inputs.windows(2).any(|pair| pair[0] == pair[1]);
    if is_repeated || inputs.last().is_none_or(|&last| last >= dimension) {
        let requirement =
            format!("must list one or more of the inputs 0 to {}, each once", dimension - 1);
        return Err(Error::invalid("group", name, requirement));
    }
    Ok(())
}

/// An input of the group that is correlated with one outside it. If there is none, the copula's
/// triangular factor makes the group's physical values from the group's own normals alone.
fn split_pair(group: &Group, laws: &Marginals) -> Option<(usize, usize)> {
    let matrix = laws.copula_correlation();
    group.inputs.iter().filter(|&&inside| inside < matrix.nrows()).find_map(|&inside| {
        let is_tied = |&other: &usize| matrix[[inside, other]] != 0.0 && !group.contains(other);
        (0..matrix.nrows()).find(is_tied).map(|outside| (inside, outside))
    })
}
