//! A stream model that has a quicker way to finish most of a batch.

use lowvar_core::rng::Xoshiro256x8;

use super::forms::{Closure, Form, signature};
use super::output::sealed::{Output as _, Value};
use super::{Draws, Inputs, Model, Outputs, Space, Weighted};
use crate::{Error, Failure};

/// A batch whose draws are the default generator's, untouched by any design. Not part of the stable
/// API.
#[doc(hidden)]
#[derive(Debug)]
pub struct PlainBatch<'a> {
    /// Row `i` reads this generator's substream `first_substream + i`.
    pub generator: &'a Xoshiro256x8,
    /// That of row 0.
    pub first_substream: u64,
    /// The output of each row, which is `None` until it is known.
    pub outputs: &'a mut [Option<Weighted<f64>>],
}

/// A stream model of `function`, with the workspace that `init` makes. Not part of the stable API.
///
/// `shortcut` first gets each plain batch, and gives any rows that it can the very outputs that
/// `function` would. `function` then does the rest in order, so it alone reports errors.
#[doc(hidden)]
pub fn stream_with_shortcut<S: Send + 'static>(
    init: impl Fn() -> S + Send + Sync,
    shortcut: impl Fn(PlainBatch<'_>, &mut S) + Send + Sync,
    function: impl Fn(&mut Draws, &mut S) -> Result<Weighted<f64>, Error> + Send + Sync,
) -> impl Model {
    let signature = signature::<Weighted<f64>>(Space::Uniform, None);
    Closure::<Shortcut, _, _>::new(signature, init, (shortcut, function))
}

struct Shortcut;

impl<Q, F, S> Form<(Q, F), S> for Shortcut
where
    Q: Fn(PlainBatch<'_>, &mut S),
    F: Fn(&mut Draws, &mut S) -> Result<Weighted<f64>, Error>,
{
    type Buffers = (Option<Draws>, Vec<Option<Weighted<f64>>>);

    const STOPS_AT_FAILED_ROW: bool = true;

    fn run(
        (shortcut, function): &(Q, F),
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, (slot, known)): &mut (S, Self::Buffers),
    ) -> Result<(), Failure> {
        let streams = inputs.streams.ok_or("paths of a chain were given fixed inputs")?;
        let rows = inputs.rows();
        known.clear();
        known.resize(rows, None);
        // Rows past the batch's own streams are antithetic copies, whose draws are transformed.
        let own = streams.in_batch.saturating_sub(streams.skipped).min(rows);
        let is_plain = inputs.dimension() == 0 && !streams.mirrored && streams.given.is_none();
        if let Some(generator) = streams.replications.get(0).as_default().filter(|_| is_plain) {
            // Replication `i` has substream `i + 1`.
            let first_substream = streams.first + streams.skipped as u64 + 1;
            shortcut(PlainBatch { generator, first_substream, outputs: &mut known[..own] }, state);
        }
        let draws = Draws::attach(slot, &streams);
        for (row, &known) in known.iter().enumerate() {
            let value = match known {
                Some(value) => value,
                None => {
                    draws.start(inputs, &streams, row);
                    let result = function(draws, state);
                    draws.finish(&streams)?;
                    result.value(row)?
                }
            };
            Value::write(&[value], row, rows, outputs.all());
        }
        Ok(())
    }
}
