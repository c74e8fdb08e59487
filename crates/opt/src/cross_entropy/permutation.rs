//! Families of permutations.

use lowvar_core::stored::require;
use lowvar_core::{Error, check};
use lowvar_run::{Generator, Stream};
use serde::{Deserialize, Serialize};

use super::SearchFamily;
use super::categorical::{chance_off_mode, check_size, exploration, pick};
use super::family::POPULATION;

/// The first population, for each item. Chosen, not tuned: the elite then has about as many draws
/// as a row has probabilities.
const DRAWS_PER_ITEM: usize = 10;

/// Permutations built one item at a time from a matrix of probabilities, among the items left.
///
/// A draw takes time quadratic in the number of items. Past a few dozen,
/// [`Annealing`](crate::Annealing) with a good move is usually better.
///
/// ```
/// use lowvar_opt::{CrossEntropySearch, Run};
///
/// let minutes = [7.0, 2.0, 9.0, 4.0, 1.0];
/// let waiting = |order: &[usize]| (0..5).map(|i| (5 - i) as f64 * minutes[order[i]]).sum();
/// let best = CrossEntropySearch::permutation(5).minimize(waiting, &Run::new(1).samples(2000))?;
/// assert_eq!(best.point(), [4, 1, 3, 0, 2]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("TSP", "travelling salesman"))]
pub struct PermutationSearch {
    items: usize,
    tour: bool,
    /// Row `i` is the law of the item at position `i`, or of the one after item `i` in a tour.
    probabilities: Vec<f64>,
}

impl PermutationSearch {
    /// Learns which item goes at each position, starting from uniform orders.
    pub fn positions(items: usize) -> Self {
        Self { items, tour: false, probabilities: Vec::new() }
    }

    /// Learns which item follows each, starting from uniform round trips. Item 0 is always first.
    pub fn successors(items: usize) -> Self {
        Self { items, tour: true, probabilities: Vec::new() }
    }

    /// Removes one of the items `left`, by the law in `row`.
    fn take(&self, row: usize, left: &mut Vec<usize>, stream: &mut Stream) -> usize {
        let law = &self.probabilities[row * self.items..][..self.items];
        let floor = exploration(self.items) / self.items as f64;
        left.swap_remove(pick(left.iter().map(|&item| law[item] + floor), stream.uniform()))
    }
}

impl SearchFamily for PermutationSearch {
    type Point = [usize];
    type Draw = Vec<usize>;

    fn prepare(&mut self) -> Result<(), Error> {
        let items = check::at_least("number of items", self.items, 1)?;
        check_size((items as u64).saturating_mul(items as u64))?;
        self.probabilities = vec![1.0 / items as f64; items * items];
        Ok(())
    }

    // Building in a random order keeps the same places from always getting the leftovers.
    fn sample(&self, stream: &mut Stream) -> Vec<usize> {
        let any = |among: &mut Vec<usize>, stream: &mut Stream| {
            among.swap_remove((stream.uniform() * among.len() as f64) as usize)
        };
        let mut left: Vec<usize> = (0..self.items).collect();
        let mut order = vec![0; self.items];
        if self.tour {
            order[0] = any(&mut left, stream);
            for place in 1..self.items {
                order[place] = self.take(order[place - 1], &mut left, stream);
            }
            let home = order.iter().position(|&item| item == 0).unwrap_or(0);
            order.rotate_left(home);
        } else {
            let mut places = left.clone();
            while !places.is_empty() {
                let place = any(&mut places, stream);
                order[place] = self.take(place, &mut left, stream);
            }
        }
        order
    }

    fn update(&mut self, elite: &[&Vec<usize>], smoothing: f64) -> Result<(), Error> {
        let items = self.items;
        let share = smoothing / elite.len() as f64;
        self.probabilities.iter_mut().for_each(|p| *p *= 1.0 - smoothing);
        for order in elite {
            for (place, &item) in order.iter().enumerate() {
                let row = if self.tour { order[(place + items - 1) % items] } else { place };
                self.probabilities[row * items + item] += share;
            }
        }
        Ok(())
    }

    /// The largest chance that a row does not give its likeliest item.
    fn spread(&self) -> f64 {
        self.probabilities.chunks(self.items.max(1)).map(chance_off_mode).fold(0.0, f64::max)
    }

    fn population(&self) -> usize {
        (DRAWS_PER_ITEM * self.items).max(POPULATION)
    }

    fn draw_size(&self) -> usize {
        self.items * size_of::<usize>()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "PermutationSearch")]
struct Form {
    items: usize,
    tour: bool,
    probabilities: Vec<f64>,
}

lowvar_core::stored_as!(PermutationSearch, Form);

impl PermutationSearch {
    fn checked(self) -> Result<Self, String> {
        let fits = [0, self.items.saturating_mul(self.items)].contains(&self.probabilities.len());
        require(fits, "probabilities", "number one for each pair of items")?;
        let sound = self.probabilities.iter().all(|it| (0.0..=f64::MAX).contains(it));
        require(sound, "probabilities", "be finite and not negative").map(|()| self)
    }
}
