use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::sampling::{Marginals, Normal};
use crate::{Draws, Event, Model};

/// More than two passes of the array form, with failures at both ends and side by side.
const ROWS: usize = 150;

fn outcome(row: f64) -> Result<f64, &'static str> {
    match row.round() as usize {
        0 | 5 | 6 | 70 | 149 => Err("broken"),
        3 | 100 => Ok(f64::NAN),
        row => Ok(row as f64),
    }
}

/// Checks every score of a model of `outcome` that counts in `called`, and returns the calls.
fn calls(model: impl Model, singly: bool, called: &AtomicU64) -> u64 {
    let scorer = Event::above(model, 0.0).errors_as_failures().scorer(Space::Normal).unwrap();
    let columns: Vec<f64> = (0..2 * ROWS).map(|index| index as f64).collect();
    called.store(0, Relaxed);
    let attempt = scorer.try_scores(&columns, singly, &mut Scratch::default()).unwrap();
    assert_eq!(attempt.scores.len(), ROWS);
    for (row, score) in attempt.scores.into_iter().enumerate() {
        let expected = outcome(row as f64).unwrap_or(f64::NAN);
        assert!(score == expected || score.is_nan() && expected.is_nan(), "{score} in row {row}");
    }
    attempt.calls
}

#[test]
fn a_closure_is_called_once_for_each_row() {
    let called = AtomicU64::new(0);
    let counted = |row: f64| {
        called.fetch_add(1, Relaxed);
        outcome(row)
    };
    let standard = Normal::new(0.0, 1.0).unwrap();
    let marginals = Marginals::new().with(standard).with(standard);
    let models: [Box<dyn Model>; 3] = [
        Box::new(model::normal(|[row, _]: [f64; 2]| counted(row))),
        Box::new(model::normal_slice(2, |point| counted(point[0]))),
        Box::new(model::physical(marginals, |[row, _]: [f64; 2]| counted(row)).unwrap()),
    ];
    for model in models {
        assert_eq!(calls(model, false, &called), ROWS as u64);
        assert_eq!(called.load(Relaxed), ROWS as u64);
    }
}

#[test]
fn a_block_model_is_tried_again_unless_it_goes_singly() {
    let called = AtomicU64::new(0);
    let block = model::normal_block(2, 1, |inputs, outputs| {
        called.fetch_add(inputs.rows() as u64, Relaxed);
        for (output, &row) in outputs.column(0).iter_mut().zip(inputs.column(0)) {
            *output = outcome(row)?;
        }
        Ok::<(), &str>(())
    });
    for (singly, expected) in [(false, 2 * ROWS as u64), (true, ROWS as u64)] {
        assert_eq!(calls(&block, singly, &called), expected);
        assert_eq!(called.load(Relaxed), expected);
    }
}

#[test]
fn an_adaptors_half_finished_rows_are_not_kept() {
    let first = model::normal(|[row]: [f64; 1]| if row == 2.0 { Err("broken") } else { Ok(row) });
    let difference = model::difference(first, model::normal(|_: [f64; 1]| 10.0)).unwrap();
    let scorer = Event::above(difference, 0.0).scorer(Space::Normal).unwrap();
    let attempt = scorer.try_scores(&[0.0, 1.0, 2.0], false, &mut Scratch::default()).unwrap();
    assert_eq!(attempt.scores[..2], [-10.0, -9.0]);
    assert!(attempt.scores[2].is_nan() && attempt.calls == 6);
}

#[test]
fn a_stream_model_is_called_once_for_each_row() {
    let model = model::stream(|draws: &mut Draws| match draws.uniform() {
        ..0.1 => Err("broken"),
        uniform => Ok(uniform),
    });
    let scorer = Event::above(model, 0.0).scorer(Space::Normal).unwrap();
    let columns = [0.0, -3.0, 0.0, 1.0, 2.0, 3.0];
    let Attempt { scores, calls } =
        scorer.try_scores(&columns, false, &mut Scratch::default()).unwrap();
    assert!(scores[0] == 0.5 && scores[1].is_nan() && scores[2] == 0.5 && calls == 3);
}

#[test]
fn each_cut_set_has_a_scorer_on_the_systems_scales() {
    let margins = model::normal(|[a, b, c]: [f64; 3]| [2.0 - a, 40.0 - 10.0 * b, 1.0 - c]);
    let scorer = Event::cut_sets(&margins, [[0, 1], [1, 2]]).scorer(Space::Normal).unwrap();
    let at =
        |scorer: &Scorer<'_>| scorer.scores(&[3.0, 8.0, 0.0], &mut Scratch::default()).unwrap();
    let sets = scorer.cut_sets();
    assert_eq!(sets.iter().flat_map(at).collect::<Vec<_>>(), [0.5, -1.0]);
    assert_eq!(at(&scorer), [0.5]);
    assert!(sets.iter().all(|set| set.target == scorer.target && set.dimension == 3));
    let plain = Event::below(model::normal(|[a]: [f64; 1]| a), 0.0);
    assert!(plain.scorer(Space::Normal).unwrap().cut_sets().is_empty());
}
