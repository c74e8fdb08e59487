//! The names of inputs.

use std::collections::BTreeMap;

use crate::Error;

/// The names that were given. An input without one is `x` and its index.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    by_input: BTreeMap<usize, String>,
    by_name: BTreeMap<String, usize>,
    /// The first name that is blank or repeated.
    fault: Option<String>,
}

impl Names {
    /// Records the next input.
    pub(super) fn push(&mut self, input: usize, name: Option<String>) {
        if let Some(name) = name {
            self.by_input.insert(input, name);
        } else if self.by_input.is_empty() {
            return;
        }
        let name = self.label(input);
        let index = name.strip_prefix('x').and_then(|digits| digits.parse().ok());
        let is_default = index.is_some_and(|index| index < input && self.label(index) == name);
        if self.by_name.insert(name.clone(), input).is_some()
            || is_default
            || name.trim().is_empty()
        {
            self.fault.get_or_insert(name);
        }
    }

    pub(super) fn label(&self, input: usize) -> String {
        self.by_input.get(&input).cloned().unwrap_or_else(|| format!("x{input}"))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.by_input.is_empty()
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let requirement =
            "must not be blank or another input's; one with no name is x and its index";
        self.fault
            .as_ref()
            .map_or(Ok(()), |name| Err(Error::invalid("input name", name, requirement)))
    }
}
