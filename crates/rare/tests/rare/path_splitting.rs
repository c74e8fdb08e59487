//! Splitting of a chain's paths, against the exact solver and closed forms.

use lowvar_core::Stop;
use lowvar_rare::markov::Problem;
use lowvar_rare::path_splitting::{Ascent, Scheme};
use lowvar_rare::sampling::chain;
use lowvar_rare::sampling::chain::{Chain, Moves, Transitions};
use lowvar_rare::{Error, Hitting, Run, Splitting, Warning, math};
use lowvar_testing::{Calibration, assert_relative};

/// Each scheme, and whether it plays roulette.
const VARIANTS: [(Scheme, bool); 7] = [
    (Scheme::FixedEffort, false),
    (Scheme::FixedEffort, true),
    (Scheme::RandomAssignment, false),
    (Scheme::FixedSplitting, false),
    (Scheme::FixedSplitting, true),
    (Scheme::Restart, false),
    (Scheme::Adaptive, false),
];

type Test<S> = fn(&S) -> bool;
type Score<S> = fn(&S) -> f64;
type Event<'a, C> = Hitting<'a, C, Test<<C as Chain>::State>, Test<<C as Chain>::State>>;
type Method<'a, C> = Splitting<'a, Event<'a, C>, Score<<C as Chain>::State>>;

/// Function pointers keep the number of copies that are compiled small.
fn event<C: Chain>(chain: &C, target: Test<C::State>, taboo: Test<C::State>) -> Event<'_, C> {
    Hitting::new(chain, target, taboo)
}

fn variants<'a, C: Chain>(
    event: &'a Event<'a, C>,
    score: Score<C::State>,
) -> impl Iterator<Item = Method<'a, C>> {
    VARIANTS.into_iter().map(move |(scheme, roulette)| {
        let method = Splitting::new(event, score).scheme(scheme);
        if roulette { method.roulette(0, 0.5) } else { method }
    })
}

/// Two queues in series. Arrivals come `batch` at a time at a tenth of their rate too, which jumps
/// over levels.
fn tandem(arrivals: f64, batch: u32) -> impl Transitions<State = [u32; 2]> + Sync {
    chain::from_rates([1, 0], move |&[a, b]: &[u32; 2], moves: &mut Moves<[u32; 2]>| {
        moves.add([a + 1, b], arrivals);
        moves.add([a + batch, b], if batch > 0 { arrivals / 10.0 } else { 0.0 });
        moves.add([a.saturating_sub(1), b + 1], f64::from(a.min(1)));
        moves.add([a, b.saturating_sub(1)], f64::from(b.min(1)));
    })
}

fn total(&[a, b]: &[u32; 2]) -> f64 {
    f64::from(a + b)
}

fn is_empty(state: &[u32; 2]) -> bool {
    *state == [0, 0]
}

/// Lindley's recursion for an M/M/1 queue at load 1/4. A busy period's wait reaches x with
/// probability 0.75 / (4 e^(0.75 x) - 0.25), by optional stopping.
fn waits() -> impl Chain<State = f64> + Sync {
    chain::from_step(0.0, |wait: &mut f64, rng| {
        *wait += 4.0 * math::ln(rng.uniform()) - math::ln(rng.uniform());
    })
}

fn calibrate<P: Problem + Sync>(
    method: &Splitting<'_, P, Score<P::State>>,
    (seeds, samples): (u64, u64),
    truth: f64,
) -> Calibration {
    Calibration::over(seeds, truth, |seed| {
        let estimate = method.run(&Run::new(seed).samples(samples).threads(1)).unwrap();
        assert!(estimate.evaluations() <= samples);
        estimate
    })
}

#[test]
fn every_variant_is_unbiased_and_covers_with_tied_scores() -> Result<(), Error> {
    let queues = tandem(0.2, 0);
    let overflow = event(&queues, |it| total(it) >= 7.0, is_empty);
    for method in variants(&overflow, total) {
        println!("{method:?}");
        calibrate(&method, (200, 4000), overflow.solve()?).assert_honest();
    }
    Ok(())
}

#[test]
fn every_variant_is_unbiased_and_covers_with_continuous_states() {
    // The chance that 6 normal steps add up to 8 or more.
    let walk = chain::from_step((0.0, 6), |(x, left): &mut (f64, u32), rng| {
        (*x, *left) = (*x + math::normal_quantile(rng.uniform()), *left - 1);
    });
    let far = event(&walk, |&(x, left)| left == 0 && x >= 8.0, |it| it.1 == 0);
    for method in variants(&far, |&(x, left)| (x - 8.0) / f64::from(left).sqrt()) {
        println!("{method:?}");
        calibrate(&method, (200, 6000), 5.454_176e-4).assert_honest();
    }
}

/// Populations this small die out, are thinned and run out of segments all the time. The target is
/// met at any score, and batches jump over levels. A bias of 5% would show; false alarms have a
/// chance near 1e-4.
#[test]
fn tiny_populations_are_unbiased() -> Result<(), Error> {
    let queues = tandem(0.3, 3);
    let either = event(&queues, |&[a, b]| a + b >= 7 || b >= 4, is_empty);
    for (method, (scheme, _)) in variants(&either, total).zip(VARIANTS) {
        let method =
            if scheme == Scheme::Adaptive { method } else { method.level_probability(0.5) };
        let errors = calibrate(&method.particles(3), (50, 25_000), either.solve()?);
        let precision = errors.squared_error.sqrt() / errors.runs / either.solve()?;
        assert!(errors.bias().abs() < 4.5 && precision < 0.012, "{scheme:?}: {errors:?}");
    }
    Ok(())
}

#[test]
fn factors_that_would_explode_stay_within_the_budget() -> Result<(), Error> {
    let queues = tandem(0.2, 0);
    let overflow = event(&queues, |it| total(it) >= 7.0, is_empty);
    for scheme in [Scheme::FixedSplitting, Scheme::Restart] {
        let method = Splitting::new(&overflow, total as Score<_>).scheme(scheme).factor(30.0);
        assert!(calibrate(&method, (200, 3000), overflow.solve()?).bias().abs() < 4.5);
    }
    Ok(())
}

#[test]
fn given_levels_need_no_pilot_and_each_is_estimated() -> Result<(), Error> {
    let process = waits();
    let levels = [1.0, 2.0, 3.0, 4.0, 5.0];
    let long = event(&process, |&wait| wait >= 6.0, |&wait| wait <= 0.0);
    for (method, (scheme, _)) in variants(&long, |&wait| wait).zip(VARIANTS) {
        let method = if scheme == Scheme::Adaptive { method } else { method.levels(&levels) };
        let estimate = method.particles(1000).run(&Run::new(1).samples(300_000))?;
        let ascent = estimate.detail::<Ascent>().unwrap();
        assert_eq!(ascent.probabilities().len(), ascent.levels().len() + 1);
        for (level, chance) in ascent.levels().iter().chain(&[6.0]).zip(ascent.probabilities()) {
            assert_relative(chance.to_f64(), 0.75 / (4.0 * (0.75 * level).exp() - 0.25), 0.2);
        }
        if scheme == Scheme::FixedEffort {
            assert!(estimate.method().contains("50 populations of 1000 on 6 levels"), "{estimate}");
        }
    }
    Ok(())
}

#[test]
fn a_probability_below_the_range_of_a_float_has_a_logarithm() -> Result<(), Error> {
    let coin = chain::from_step(0.0, |run: &mut f64, rng| {
        *run = if rng.uniform() < 0.5 { *run + 1.0 } else { -1.0 };
    });
    let streak = event(&coin, |&run| run >= 1100.0, |&run| run < 0.0);
    let estimate = Splitting::new(&streak, |&run| run).run(&Run::new(1).samples(3_000_000))?;
    assert!((estimate.ln_value() + 1100.0 * 2_f64.ln()).abs() < 3.0, "{estimate}");
    Ok(())
}

#[test]
fn degenerate_populations_give_an_estimate_or_a_named_outcome() -> Result<(), Error> {
    let queues = tandem(0.2, 0);
    let run = Run::new(2).samples(10_000);
    let certain = event(&queues, is_empty, |_| false);
    for method in variants(&certain, total).chain(variants(&certain, |_| f64::NEG_INFINITY)) {
        let estimate = method.run(&run)?;
        assert!(estimate.covers(1.0) && (estimate.value() - 1.0).abs() < 0.05, "{estimate}");
    }
    assert_eq!(Splitting::new(&certain, total as Score<_>).run(&run)?.value(), 1.0);

    let impossible = event(&queues, |_| false, |it| is_empty(it) || total(it) > 8.0);
    let unguided = event(&queues, |it| total(it) >= 30.0, is_empty);
    for method in variants(&impossible, total).chain(variants(&unguided, |_| 0.0)) {
        let estimate = method.run(&run)?;
        assert!(matches!(estimate.warnings(), [Warning::Extinct { .. }]), "{estimate}");
        let (lower, upper) = estimate.interval();
        assert!(lower == 0.0 && upper > 0.0 && upper < 0.02 && estimate.evaluations() <= 10_000);
    }

    let overflow = event(&queues, |it| total(it) >= 15.0, is_empty);
    for method in variants(&overflow, total) {
        let estimate = method.particles(20).run(&run)?;
        assert!(estimate.covers(overflow.solve()?) || !estimate.warnings().is_empty());
    }
    for samples in (1..400).step_by(7) {
        for method in variants(&overflow, total) {
            match method.run(&run.clone().samples(samples)) {
                Ok(estimate) => assert!(estimate.evaluations() <= samples),
                Err(error) => assert!(matches!(error, Error::BudgetTooSmall { .. }), "{error}"),
            }
        }
    }
    Ok(())
}

/// If the poor score warns in 9 runs of 10 and the good one in 1 of 20, this fails by chance less
/// than once in 1,000.
#[test]
fn a_poor_score_warns_and_a_good_one_does_not() {
    let queues = tandem(0.25, 0);
    let second = event(&queues, |it| it[1] >= 12, is_empty);
    let warned = |score: Score<[u32; 2]>| {
        let method = Splitting::new(&second, score);
        let runs = (0..20).map(|seed| method.run(&Run::new(seed).samples(40_000)).unwrap());
        runs.filter(|it| it.warnings().iter().any(|it| matches!(it, Warning::PoorScore { .. })))
            .count()
    };
    assert!(warned(|it| f64::from(it[1])) >= 12);
    let overflow = event(&queues, |it| total(it) >= 12.0, is_empty);
    let method = Splitting::new(&overflow, total as Score<_>);
    let runs = (0..20).map(|seed| method.run(&Run::new(seed).samples(20_000)).unwrap());
    assert!(runs.filter(|it| !it.warnings().is_empty()).count() <= 5);
}

#[test]
fn threads_change_no_bit_and_a_tolerance_is_met() -> Result<(), Error> {
    let queues = tandem(0.2, 3);
    let run = Run::new(3).samples(10_000);
    let overflow = event(&queues, |it| total(it) >= 7.0, is_empty);
    for method in variants(&overflow, total) {
        assert_eq!(method.run(&run.clone().threads(1))?, method.run(&run.clone().threads(7))?);
        let estimate = method.run(&Run::new(3).relative_tolerance(0.1))?;
        assert_eq!(estimate.stop(), Stop::Tolerance);
        assert_relative(estimate.value(), overflow.solve()?, 0.25);
    }
    Ok(())
}

#[test]
fn the_paths_of_a_population_form_a_tree() -> Result<(), Error> {
    let queues = tandem(0.5, 0);
    let overflow = event(&queues, |it| total(it) >= 9.0, is_empty);
    for method in variants(&overflow, total) {
        let tree = method.particles(100).paths(&Run::new(4).samples(10_000))?;
        let branches = tree.branches();
        assert!(!tree.levels().is_empty() && branches.iter().any(|it| it.is_hit()));
        assert_eq!(branches.iter().filter(|it| it.parent().is_none()).count(), 100);
        for branch in branches {
            let states = branch.states();
            let parent = branch.parent().map(|it| &branches[it]);
            let origin =
                parent.map(|it| it.states()[(branch.first_step() - it.first_step()) as usize]);
            assert_eq!(states[0], origin.unwrap_or([1, 0]));
            assert!(states.windows(2).all(|it| (total(&it[0]) - total(&it[1])).abs() <= 1.0));
            assert_eq!(branch.is_hit(), total(&states[states.len() - 1]) == 9.0);
        }
    }
    Ok(())
}

#[test]
fn bad_input_is_an_error_that_names_it() {
    let queues = tandem(0.2, 0);
    let run = Run::new(5).samples(5000);
    let overflow = event(&queues, |it| total(it) >= 7.0, is_empty);
    let method = || Splitting::new(&overflow, total as Score<_>);
    let flood = tandem(5.0, 0);
    let endless = event(&flood, |_| false, is_empty);
    let bad = [
        (method().levels(&[3.0, 3.0]), "must increase"),
        (method().levels(&[f64::NAN]), "invalid level"),
        (method().levels(&[3.0]).level_probability(0.5), "cannot go with"),
        (method().level_probability(1.0), "invalid level probability"),
        (method().particles(1), "number of particles"),
        (method().particles(1 << 40), "past the limit"),
        (method().particles(4000), "too small"),
        (method().roulette(1, 0.0), "survival chance"),
        (method().factor(3.0), "no use for `factor`"),
        (method().scheme(Scheme::Restart).factor(0.5), "invalid factor"),
        (method().scheme(Scheme::Restart).roulette(0, 0.5), "no use for `roulette`"),
        (method().scheme(Scheme::Adaptive).levels(&[3.0]), "no use for `levels`"),
        (Splitting::new(&overflow, |it| (3.5 - total(it)).sqrt().recip()), "invalid score (NaN)"),
    ];
    let drifting = variants(&endless, total).map(|it| (it.most_steps(10_000), "10000 steps"));
    for (method, words) in bad.into_iter().chain(drifting) {
        let message = method.run(&run).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
