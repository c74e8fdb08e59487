//! Chains given by a matrix.

use lowvar_core::rng::Generator;
use lowvar_core::{check, linalg, sizes};
use ndarray::ArrayView2;

use super::{Chain, Moves, Transitions, holding_time};
use crate::{Discrete, Error};

/// How far a diagonal rate may be from minus its row's sum, as a share of that. Chosen, not tuned:
/// it allows for rounding, but not for a missing rate.
const DIAGONAL_TOLERANCE: f64 = 1e-9;
/// The bytes for a move. Derived: its state and weight in vectors that may be half empty, and its
/// entry in the row's table.
const MOVE_BYTES: f64 = 32.0 + Discrete::VALUE_BYTES;

/// What [`from_matrix`] and [`from_rate_matrix`] return. Its states are the row numbers, and a step
/// takes constant expected time.
#[derive(Clone, Debug)]
pub struct MatrixChain {
    start: usize,
    /// Each state's moves, and unless it is absorbing a table to pick one.
    rows: Vec<(Moves<usize>, Option<Discrete>)>,
    continuous: bool,
}

/// A discrete-time chain whose row i holds the probabilities of the moves from state i. A step
/// takes one uniform.
///
/// ```
/// use lowvar_sampling::chain::{self, Walk};
/// use lowvar_sampling::ndarray::array;
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let flip = chain::from_matrix(0, array![[0.0, 1.0], [1.0, 0.0]].view())?;
/// assert_eq!(Walk::new(&flip).advance_to(5.0, &mut Xoshiro256x8::seed_from_u64(1))?, &1);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
///
/// # Errors
/// If the matrix is not square or `start` is not a row, and as [`Transitions::moves`] for each row.
#[doc(alias("DTMC", "transition matrix"))]
pub fn from_matrix(start: usize, probabilities: ArrayView2<f64>) -> Result<MatrixChain, Error> {
    MatrixChain::new(start, probabilities, false)
}

/// A continuous-time chain whose row i holds the rates of the moves from state i. A step takes one
/// uniform for the move and then one for the time.
///
/// # Errors
/// As [`from_matrix`], or if a diagonal entry is neither zero nor minus the sum of its row's rates.
#[doc(alias("CTMC", "generator matrix", "Q-matrix"))]
pub fn from_rate_matrix(start: usize, rates: ArrayView2<f64>) -> Result<MatrixChain, Error> {
    MatrixChain::new(start, rates, true)
}

/// Checks the order, and that there is memory for the moves.
fn reserve(matrix: ArrayView2<f64>) -> Result<(), Error> {
    linalg::check_order(matrix.nrows())?;
    let ask = |moves: usize| {
        sizes::reserve(format_args!("{moves} or more moves of a matrix"), moves as f64 * MOVE_BYTES)
    };
    let mut moves = 0;
    let mut asked = 0;
    for row in matrix.rows() {
        moves += row.iter().filter(|&&weight| weight != 0.0).count();
        // Asking at each doubling refuses a vast view long before all of it is read.
        if moves > 2 * asked {
            ask(moves)?;
            asked = moves;
        }
    }
    ask(moves)
}

impl MatrixChain {
    fn new(start: usize, matrix: ArrayView2<f64>, continuous: bool) -> Result<Self, Error> {
        check::dimension("the columns of a transition matrix", matrix.nrows(), matrix.ncols())?;
        reserve(matrix)?;
        let mut rows = Vec::new();
        for (state, row) in matrix.rows().into_iter().enumerate() {
            let mut moves = Moves::new();
            // The diagonal of a rate matrix is not a move.
            let entries = row.iter().enumerate().filter(|&(next, _)| !continuous || next != state);
            entries.for_each(|(next, &weight)| moves.add(next, weight));
            moves.check(&state, continuous)?;
            let balanced = (row[state] + moves.total()).abs() <= DIAGONAL_TOLERANCE * moves.total();
            if continuous && row[state] != 0.0 && !balanced {
                let requirement = format!("must be 0 or {}, in state {state}", -moves.total());
                return Err(Error::invalid("diagonal rate", row[state], requirement));
            }
            let table =
                (moves.total() > 0.0).then(|| Discrete::new(moves.weights())).transpose()?;
            rows.push((moves, table));
        }
        let chain = Self { start, rows, continuous };
        chain.row(start)?;
        Ok(chain)
    }

    #[inline]
    fn row(&self, state: usize) -> Result<&(Moves<usize>, Option<Discrete>), Error> {
        let count = self.rows.len();
        self.rows
            .get(state)
            .ok_or_else(|| Error::invalid("state", state, format_args!("must be below {count}")))
    }
}

impl Chain for MatrixChain {
    type State = usize;

    fn start(&self) -> usize {
        self.start
    }

    fn is_continuous(&self) -> bool {
        self.continuous
    }

    #[inline]
    fn step(
        &self,
        state: &mut usize,
        moves: &mut Moves<usize>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error> {
        let (row, _) = self.row(*state)?;
        let total = row.total();
        let moved = self.jump(state, moves, generator)?;
        Ok(if moved { holding_time(self.continuous, total, generator) } else { f64::INFINITY })
    }

    #[inline]
    fn jump(
        &self,
        state: &mut usize,
        _: &mut Moves<usize>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<bool, Error> {
        let (moves, table) = self.row(*state)?;
        Ok(table
            .as_ref()
            .map(|table| *state = moves.states()[table.sample_index(generator)])
            .is_some())
    }
}

impl Transitions for MatrixChain {
    fn moves(&self, state: &usize, moves: &mut Moves<usize>) -> Result<(), Error> {
        let (row, _) = self.row(*state)?;
        moves.clear();
        row.states().iter().zip(row.weights()).for_each(|(&next, &weight)| moves.add(next, weight));
        Ok(())
    }
}
