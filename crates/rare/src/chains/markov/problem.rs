//! What is asked of a chain: a hitting probability, or an expected total cost.
//!
//! | Module | Holds |
//! |---|---|
//! | this one | [`Problem`], and its two kinds, [`Hitting`] and [`TotalCost`] |
//! | [`row`] | The moves out of one state, with their probabilities and costs |
//! | [`numbering`] | Consecutive numbers for states |

pub(super) mod numbering;
pub(super) mod row;

use std::fmt::{self, Debug};
use std::hash::Hash;

use lowvar_sampling::chain::Chain;

/// A state that can be kept in a table. Every type with these traits is one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the state of a chain whose states are kept in a table",
    note = "derive `Clone, Debug, PartialEq, Eq, Hash`; for a state with floats use `ZeroVariance::with_value` or `Splitting`"
)]
pub trait State: Clone + Debug + Eq + Hash + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<S: Clone + Debug + Eq + Hash + Send + Sync + 'static> State for S {}

/// A [`Hitting`] or a [`TotalCost`]: the expected sum of the costs of a chain's moves, up to and
/// including the first that stops the path.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a question about a chain",
    note = "ask one with `Hitting::new(&chain, target, taboo)` or `TotalCost::new(&chain, cost, stop)`"
)]
pub trait Problem: sealed::Sealed {
    /// The chain's state.
    type State: Clone + Debug;
    /// The chain.
    type Chain: Chain<State = Self::State>;
    /// Whether the total is 0 or 1, and is paid only on stopping.
    #[doc(hidden)]
    const IS_PROBABILITY: bool;

    /// The chain.
    fn chain(&self) -> &Self::Chain;

    /// The cost of a move that is made after `time` in `from`, and whether it stops the path.
    #[doc(hidden)]
    fn outcome(&self, from: &Self::State, to: &Self::State, time: f64) -> (f64, bool);

    /// Whether costs depend on that time.
    #[doc(hidden)]
    fn is_per_unit_time(&self) -> bool {
        false
    }
}

mod sealed {
    pub trait Sealed {}
}

/// The probability that a chain enters a target set before a taboo set.
///
/// The start itself is not tested, so "before returning to the start" can be written. A state in
/// both sets is a hit, and a state with no moves that is in neither is a miss. Simulation needs
/// paths that end, so a chain that can drift away for ever needs a taboo set out there.
///
/// ```
/// use lowvar_rare::Hitting;
/// use lowvar_rare::sampling::chain::{self, Moves};
///
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 1.0);
///     moves.add(jobs - 1, 2.0);
/// });
/// let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 200, |&jobs: &u32| jobs == 0);
/// assert!((overflow.solve()? * 2_f64.powi(200) - 1.0).abs() < 1e-12);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
pub struct Hitting<'a, C, T, B> {
    chain: &'a C,
    target: T,
    taboo: B,
}

impl<'a, C: Chain, T: Fn(&C::State) -> bool, B: Fn(&C::State) -> bool> Hitting<'a, C, T, B> {
    /// The event that `chain` reaches a state where `target` holds before one where `taboo` does.
    pub fn new(chain: &'a C, target: T, taboo: B) -> Self {
        Self { chain, target, taboo }
    }

    /// Whether a path that enters `state` is a hit.
    #[inline]
    pub fn is_target(&self, state: &C::State) -> bool {
        (self.target)(state)
    }

    /// Whether a path that enters `state` is a miss, unless the state is also a target.
    #[inline]
    pub fn is_taboo(&self, state: &C::State) -> bool {
        (self.taboo)(state)
    }
}

impl<C: Chain, T: Fn(&C::State) -> bool, B: Fn(&C::State) -> bool> Problem
    for Hitting<'_, C, T, B>
{
    type State = C::State;
    type Chain = C;
    const IS_PROBABILITY: bool = true;

    #[inline]
    fn chain(&self) -> &C {
        self.chain
    }

    #[inline]
    fn outcome(&self, _: &C::State, to: &C::State, _: f64) -> (f64, bool) {
        if self.is_target(to) { (1.0, true) } else { (0.0, self.is_taboo(to)) }
    }
}

/// The expected total cost of a chain's moves, until it enters a stopping set.
///
/// The move that stops the path is paid for. The start itself is not tested, and a state with no
/// moves stops the path too. The solver and importance sampling need costs that are not negative.
///
/// ```
/// use lowvar_rare::TotalCost;
/// use lowvar_rare::sampling::chain::{self, Moves};
///
/// // The mean time until both of two machines are down.
/// let down = chain::from_rates(0u32, |&down: &u32, moves: &mut Moves<u32>| {
///     moves.add(down + 1, f64::from(2 - down) * 1e-9);
///     moves.add(down.saturating_sub(1), f64::from(down));
/// });
/// let lifetime = TotalCost::new(&down, |_, _| 1.0, |&down: &u32| down == 2).per_unit_time();
/// assert!((lifetime.solve()? / (5e17 + 1.5e9) - 1.0).abs() < 1e-14);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
pub struct TotalCost<'a, C, F, B> {
    chain: &'a C,
    cost: F,
    stop: B,
    per_unit_time: bool,
}

impl<'a, C: Chain, F: Fn(&C::State, &C::State) -> f64, B: Fn(&C::State) -> bool>
    TotalCost<'a, C, F, B>
{
    /// The sum of `cost(from, to)` over the moves of `chain`, until it enters a state where `stop`
    /// holds.
    pub fn new(chain: &'a C, cost: F, stop: B) -> Self {
        Self { chain, cost, stop, per_unit_time: false }
    }

    /// Makes each cost a rate, paid for the time spent in the state that the move leaves.
    #[must_use]
    pub fn per_unit_time(self) -> Self {
        Self { per_unit_time: true, ..self }
    }
}

impl<C: Chain, F: Fn(&C::State, &C::State) -> f64, B: Fn(&C::State) -> bool> Problem
    for TotalCost<'_, C, F, B>
{
    type State = C::State;
    type Chain = C;
    const IS_PROBABILITY: bool = false;

    #[inline]
    fn chain(&self) -> &C {
        self.chain
    }

    #[inline]
    fn outcome(&self, from: &C::State, to: &C::State, time: f64) -> (f64, bool) {
        let cost = (self.cost)(from, to);
        (if self.per_unit_time { cost * time } else { cost }, (self.stop)(to))
    }

    fn is_per_unit_time(&self) -> bool {
        self.per_unit_time
    }
}

macro_rules! problems {
    ($($name:ident),*) => {$(
        impl<C, F, B> sealed::Sealed for $name<'_, C, F, B> {}

        impl<C: Chain, F, B> Debug for $name<'_, C, F, B> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut problem = formatter.debug_struct(stringify!($name));
                problem.field("start", &self.chain.start()).finish_non_exhaustive()
            }
        }
    )*};
}

problems!(Hitting, TotalCost);
