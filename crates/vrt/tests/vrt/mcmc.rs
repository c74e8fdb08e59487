//! Several Markov chains under a `Run`.

use lowvar_vrt::sampling::mcmc::{Gibbs, MetropolisHastings, RandomWalk};
use lowvar_vrt::sampling::{InverseCdf, Normal};
use lowvar_vrt::{Error, Estimate, Mcmc, Mixing, Run, Warning};

/// An autoregression whose limiting law is standard normal.
fn autoregression(correlation: f64, run: &Run) -> Estimate {
    let noise = Normal::new(0.0, (1.0 - correlation * correlation).sqrt()).unwrap();
    let chains = Mcmc::new(|chain, _| {
        Gibbs::new(
            1,
            |x: &mut f64, _, rng| {
                *x = correlation * *x + noise.sample(rng);
                Ok(())
            },
            3.0 * chain as f64,
        )
    });
    chains.mean(|x| *x, run).unwrap()
}

/// Of 200 true 95% intervals, fewer than 174 cover with probability below 1e-6.
#[test]
fn intervals_allow_for_autocorrelation() {
    for (correlation, samples) in [(0.8, 16_000), (-0.5, 4000), (0.9, 48_000)] {
        let runs: Vec<_> = (0..200)
            .map(|seed| autoregression(correlation, &Run::new(seed).samples(samples).threads(1)))
            .collect();
        assert!(runs.iter().filter(|it| it.covers(0.0)).count() >= 174);
        assert!(runs.iter().filter(|it| !it.warnings().is_empty()).count() <= 26);
        let exact = ((1.0 + correlation) / (1.0 - correlation) / (0.75 * samples as f64)).sqrt();
        let reported = runs.iter().map(Estimate::std_error).sum::<f64>() / 200.0;
        assert!((reported / exact - 1.0).abs() < 0.06, "{reported} against {exact}");
        assert!(runs.iter().all(|it| it.evaluations() <= samples));
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let [one, three] = [1, 3].map(|threads| autoregression(0.5, &Run::new(1).threads(threads)));
    assert_eq!(one, three);
}

#[test]
fn a_stuck_two_mode_run_warns() {
    let two_modes = |x: &[f64]| -0.5 * (x[0].abs() - 30.0).powi(2);
    let chains = Mcmc::new(|chain, _| {
        RandomWalk::new(two_modes, &[[-30.0, 30.0][chain % 2]]).map(RandomWalk::fixed)
    });
    let [mean, square] = chains.means(|x| [x[0], x[0] * x[0]], &Run::new(1)).unwrap();
    assert!(
        matches!(mean.warnings()[0], Warning::ChainsNotMixed { .. }) && mean.std_error() > 10.0
    );
    assert!(mean.detail::<Mixing>().unwrap().r_hat().unwrap() > 1.5);
    assert!((square.value() - 901.0).abs() < 4.9 * square.std_error());
}

#[test]
fn frozen_short_and_undefined_chains_warn() {
    let run = Run::new(1).samples(2000);
    for spread in [0.0, 1.0] {
        let frozen =
            Mcmc::new(|chain, _| Gibbs::new(1, |_, _, _| Ok(()), 0.1 + spread * chain as f64));
        let estimate = frozen.mean(|x| *x, &run).unwrap();
        assert!(matches!(estimate.warnings()[0], Warning::ChainsNotMixed { r_hat: Err(_), .. }));
        assert_eq!(
            serde_json::from_str::<Estimate>(&serde_json::to_string(&estimate).unwrap()).unwrap(),
            estimate
        );
    }
    let short = autoregression(0.9, &run);
    assert!(short.warnings().iter().any(|it| matches!(it, Warning::ShortChains { .. })));
    let careless = Mcmc::new(|_, _| RandomWalk::new(|x: &[f64]| x[0].ln() - x[0], &[1.0]));
    let estimate = careless.mean(|x| x[0], &Run::new(1)).unwrap();
    assert!(matches!(estimate.warnings(), [Warning::UndefinedDensity { .. }]));
    assert!((estimate.value() - 2.0).abs() < 4.9 * estimate.std_error());
}

#[test]
fn bad_set_ups_are_errors() {
    let chains = Mcmc::new(|_, _| RandomWalk::new(|x: &[f64]| -x[0].abs(), &[0.0]));
    let run = Run::new(1).samples(1000);
    assert!(chains.clone().chains(1).mean(|x| x[0], &run).is_err());
    let late = chains.clone().burn_in(u64::MAX).mean(|x| x[0], &run);
    assert!(matches!(late, Err(Error::BudgetTooSmall { .. })));
    assert!(chains.mean(|x| x[0].ln(), &run).unwrap_err().to_string().contains("chain 0"));
    for samples in 1..120 {
        let estimate = chains.clone().chains(4).mean(|x| x[0], &Run::new(1).samples(samples));
        assert_eq!(estimate.is_ok_and(|it| it.evaluations() <= samples), samples >= 88);
    }
}

/// P(Z > 3.4) is about 1 in 3,000, which these chains visit about twice. If 5% of runs missed
/// without a warning, 100 would have more than 15 such less than once in 10,000.
#[test]
fn a_rarely_visited_event_is_covered_or_warned_of() {
    let chains =
        Mcmc::new(|chain, _| RandomWalk::new(|x: &[f64]| -0.5 * x[0] * x[0], &[chain as f64]));
    let tail = |level: f64, seed| {
        chains.mean(|x| f64::from(x[0] > level), &Run::new(seed).samples(12_000)).unwrap()
    };
    let rare: Vec<_> = (0..100).map(|seed| tail(3.4, seed)).collect();
    let silent = rare.iter().filter(|it| it.warnings().is_empty() && !it.covers(3.369_293e-4));
    assert!(silent.count() <= 15);
    let few = |it: &Estimate| it.warnings().iter().any(|it| matches!(it, Warning::FewHits { .. }));
    assert!(rare.iter().all(|it| !it.warnings().is_empty()) && rare.iter().any(few));
    assert!(tail(1.5, 0).warnings().is_empty());
}

#[test]
fn a_burn_in_that_would_never_end_heeds_a_time_limit() {
    let ln_target = |x: &f64| -x * x / 2.0;
    let propose = |x: &mut f64, generator: &mut dyn lowvar_vrt::Generator| {
        *x += generator.uniform() - 0.5;
        0.0
    };
    let start = |_, _: &mut lowvar_vrt::Stream| MetropolisHastings::new(ln_target, propose, 0.0);
    let run = Run::new(1).samples(1 << 60).time_limit(std::time::Duration::from_millis(1));
    let outcome = Mcmc::new(start).mean(|&x| x, &run);
    assert!(matches!(outcome, Err(Error::Interrupted { .. })), "{outcome:?}");
}
