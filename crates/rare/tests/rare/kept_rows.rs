//! Rows that are kept unasked, and paths that step together on them, change no bit.

use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_models::chains;
use lowvar_rare::markov::ChainImportance;
use lowvar_rare::sampling::chain::{self, Moves, Transitions};
use lowvar_rare::{Error, Estimate, Hitting, Run, TotalCost, ZeroVariance};
use lowvar_vrt::Antithetic;

/// A state that cannot be compared, so that its row is worked out at every step.
#[derive(Clone, Copy, Debug)]
struct Opaque([u64; 2]);

/// A height, and a digest of the path if it has a memory.
trait Place: Copy + Debug + Send + Sync + 'static {
    fn new(parts: [u64; 2]) -> Self;
    fn parts(&self) -> [u64; 2];
}

impl Place for [u64; 2] {
    fn new(parts: [u64; 2]) -> Self {
        parts
    }

    fn parts(&self) -> [u64; 2] {
        *self
    }
}

impl Place for Opaque {
    fn new(parts: [u64; 2]) -> Self {
        Self(parts)
    }

    fn parts(&self) -> [u64; 2] {
        self.0
    }
}

#[derive(Clone, Copy, Debug)]
struct Case {
    /// The rate of rising by 1. Each fall, by up to `falls`, has a rate of about 1.
    rise: f64,
    falls: u64,
    top: u64,
    /// Whether no state is ever met twice but near the start.
    has_memory: bool,
    most_steps: u64,
}

const PLAIN: Case = Case { rise: 0.4, falls: 1, top: 60, has_memory: false, most_steps: 100_000 };

fn walk<S: Place>(case: Case, listings: &AtomicU64) -> impl Transitions<State = S> + Sync {
    chain::from_rates(S::new([1, 0]), move |from: &S, moves: &mut Moves<S>| {
        listings.fetch_add(1, Ordering::Relaxed);
        let [height, digest] = from.parts();
        let memory = u64::from(case.has_memory);
        let to = |next| S::new([next, digest.wrapping_mul(1_000_003).wrapping_add(next) * memory]);
        moves.add(to(height + 1), case.rise);
        for fall in 1..=case.falls.min(height) {
            moves.add(to(height - fall), 1.0 / fall as f64);
        }
    })
}

/// The results of a product of ratios, its antithetic form, a sum of costs, and a sum that roulette
/// ends; and the listings of moves that they took.
fn results<S: Place>(case: Case, threads: usize) -> (Vec<String>, u64) {
    let listings = AtomicU64::new(0);
    let walk = walk::<S>(case, &listings);
    let height = |state: &S| state.parts()[0];
    let hit = Hitting::new(&walk, |it| height(it) >= case.top, |it| height(it) == 0);
    let ends = |it: &S| height(it) % case.top == 0;
    let area = TotalCost::new(&walk, |_, to| height(to) as f64, ends);
    let upward = |from: &S, to: &S, own: f64| if height(to) > height(from) { 3.0 } else { own };
    let run = Run::new(7).samples(2000).threads(threads);
    let most = case.most_steps;
    let product = || ChainImportance::reweighted(&hit, upward).most_steps(most);
    let shunning = ZeroVariance::with_value(&area, |it| 1.0 + height(it) as f64).terminal_cost(0.0);
    let results = [
        product().run(&run),
        product().design(Antithetic::new()).run(&run),
        ChainImportance::reweighted(&area, upward).most_steps(most).run(&run),
        shunning.most_steps(most).run(&run),
    ];
    let print = |it: Estimate| format!("{:?} {:?}", it.ln_value(), it.relative_error());
    let printed = results.map(|it| it.map_or_else(|error| error.to_string(), print));
    (printed.into(), listings.load(Ordering::Relaxed))
}

#[test]
fn kept_rows_give_the_bits_of_listed_ones() {
    // Each width of row has a search of its own, and a tiny rate makes a ratio that a sprint cannot
    // multiply.
    for (rise, falls) in [(0.4, 1), (0.4, 3), (0.4, 6), (2.0, 20), (1e-12, 2), (1e-200, 1)] {
        let case = Case { rise, falls, top: 30, ..PLAIN };
        let (listed, listings) = results::<Opaque>(case, 1);
        assert!(listed.iter().take(3).all(|it| it.starts_with(|c: char| !c.is_alphabetic())));
        for threads in [1, 3] {
            let (kept, fewer) = results::<[u64; 2]>(case, threads);
            assert_eq!(kept, listed, "{case:?}");
            assert!(fewer * 20 < listings, "{fewer} of {listings} for {case:?}");
        }
    }
}

#[test]
fn states_that_never_recur_give_the_same_bits() {
    let case = Case { has_memory: true, ..PLAIN };
    assert_eq!(results::<[u64; 2]>(case, 1).0, results::<Opaque>(case, 1).0);
}

#[test]
fn the_limit_on_steps_holds_for_paths_that_step_together() {
    // The longest of the product's paths is within this range.
    let mut refusals = 0;
    let limits = (30..130).step_by(3);
    for most_steps in limits.clone() {
        let case = Case { top: 20, most_steps, ..PLAIN };
        let listed = results::<Opaque>(case, 1).0;
        assert_eq!(results::<[u64; 2]>(case, 1).0, listed, "{most_steps}");
        refusals += usize::from(listed[0].contains("most_steps"));
    }
    assert!(0 < refusals && refusals < limits.count(), "{refusals}");
}

#[test]
fn a_changed_chain_keeps_the_rows_of_any_plain_state() -> Result<(), Error> {
    #[derive(Clone, Debug, PartialEq)]
    struct Stock(f64);

    let listings = AtomicU64::new(0);
    let walk = |up: f64| {
        let listings = &listings;
        chain::from_probabilities(Stock(0.5), move |from: &Stock, moves: &mut Moves<Stock>| {
            listings.fetch_add(1, Ordering::Relaxed);
            moves.add(Stock(from.0 + 0.5), up);
            moves.add(Stock(from.0 - 0.5), 1.0 - up);
        })
    };
    let stable = walk(0.3);
    let exchanged = walk(0.7);
    let full = Hitting::new(&stable, |it| it.0 >= 20.0, |it| it.0 <= 0.0);
    let estimate = ChainImportance::new(&full, &exchanged).run(&Run::new(3).threads(1))?;
    assert!(listings.load(Ordering::Relaxed) < 400);
    // Five standard errors: a false alarm in about two million seeds.
    let miss = estimate.value() - chains::win_probability(1, 0.3, 40);
    assert!(miss.abs() < 5.0 * estimate.std_error());
    Ok(())
}
