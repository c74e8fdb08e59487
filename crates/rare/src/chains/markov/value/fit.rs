//! Value functions that are fitted to estimates: a table, or a combination of basis functions.

use lowvar_core::check;
use lowvar_core::linalg::LeastSquares;
use lowvar_core::linalg::ndarray::Array2;
use lowvar_run::spread;

use super::table::{Guess, Table, checked_value};
use crate::markov::problem::State;
use crate::{Error, Scaled};

/// The values of the basis functions in a state.
pub(crate) type Features<'a, S> = Box<dyn Fn(&S) -> Vec<f64> + Send + Sync + 'a>;

/// A value function that can be fitted to estimates at some states.
pub(crate) trait Fit<S>: Sync {
    fn value(&self, state: &S) -> Result<Scaled, Error>;
    fn fit(&mut self, states: &[S], means: &[Scaled]) -> Result<(), Error>;
}

impl<S: State> Fit<S> for Table<S> {
    fn value(&self, state: &S) -> Result<Scaled, Error> {
        Table::value(self, state)
    }

    fn fit(&mut self, states: &[S], means: &[Scaled]) -> Result<(), Error> {
        for (state, &mean) in states.iter().zip(means) {
            self.set(self.index(state)?, mean);
        }
        Ok(())
    }
}

/// A linear combination of basis functions. The guess stands in wherever it is not positive, as it
/// is not before the first fit.
pub(crate) struct Linear<'a, S> {
    pub(crate) features: &'a Features<'a, S>,
    pub(crate) guess: &'a Guess<'a, S>,
    pub(crate) coefficients: Vec<f64>,
}

impl<S: State> Fit<S> for Linear<'_, S> {
    fn value(&self, state: &S) -> Result<Scaled, Error> {
        let terms = (self.features)(state).into_iter().zip(&self.coefficients);
        match terms.map(|(feature, coefficient)| feature * coefficient).sum::<f64>() {
            value if value <= 0.0 => match checked_value(self.guess, state)? {
                0.0 => Err(Error::invalid(
                    "guess",
                    0.0,
                    format!("must be positive, in state {state:?}"),
                )),
                guess => Ok(guess.into()),
            },
            value => checked_value(|_| value, state).map(Scaled::from),
        }
    }

    /// Values may span many orders of magnitude, so it is the relative errors that are minimised.
    fn fit(&mut self, states: &[S], means: &[Scaled]) -> Result<(), Error> {
        let known = spread(states.len(), |index| {
            Ok(((self.features)(&states[index]), self.value(&states[index])?))
        })?;
        let mut design = Array2::zeros((states.len(), known[0].0.len()));
        let mut response = Vec::new();
        let rows = known.into_iter().zip(means).zip(design.rows_mut());
        for (((features, value), mean), mut row) in rows {
            let scale = value.to_f64().max(mean.to_f64());
            check::dimension("the basis functions", row.len(), features.len())?;
            row.iter_mut().zip(features).for_each(|(entry, feature)| *entry = feature / scale);
            response.push(mean.to_f64() / scale);
        }
        self.coefficients = LeastSquares::new(design.view())?.solve(&response)?;
        Ok(())
    }
}
