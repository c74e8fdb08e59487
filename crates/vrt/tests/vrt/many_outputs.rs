//! Means of many outputs, which keep no covariances between them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lowvar_vrt::importance::NormalProposal;
use lowvar_vrt::*;

const OUTPUTS: usize = 14;

/// Output j is a cubic of its own in two normals. Output 3 is tiny, so that it has a binary scale.
fn cubics(outputs: usize) -> impl Model {
    model::normal_block(2, outputs, move |z, out| {
        for index in 0..outputs {
            let scale = if index == 3 { 1e-250 } else { 1.0 };
            let inputs = z.column(0).iter().zip(z.column(1));
            for (y, (a, b)) in out.column(index).iter_mut().zip(inputs) {
                *y = scale * (a + index as f64 * b * b + a * a * b / (1 + index) as f64);
            }
        }
    })
}

fn estimators() -> Result<Vec<Estimator<'static>>, Error> {
    let plain = || Estimator::new(cubics(OUTPUTS));
    let weighted = model::importance(cubics(OUTPUTS), NormalProposal::new(&[0.2, 0.1])?)?;
    let weighted = Estimator::new(weighted);
    let first = model::normal(|[a, _]: [f64; 2]| a);
    Ok(vec![
        plain(),
        plain().design(Antithetic::new()).control_output(5, 5.0),
        plain().design(LatinHypercube::new().classes(600)),
        plain().design(Rqmc::sobol()).control(first, 0.0),
        plain().design(Stratified::input(0, Cuts::equal(4)).allocation(Allocation::Optimal(200))),
        plain().control_output(5, 5.0).coefficients(Coefficients::Pilot(100)),
        weighted.clone(),
        weighted.self_normalized().control_output(9, 9.0),
        Estimator::auto(cubics(OUTPUTS)).control_output(0, 0.0),
    ])
}

#[test]
fn estimates_are_those_of_a_sample_with_every_covariance() -> Result<(), Error> {
    let run = Run::new(1).samples(6000);
    for estimator in estimators()? {
        assert_eq!(estimator.means(&run)?, estimator.simulate(&run)?.means()?);
        let summaries: [&dyn Summary; 2] =
            [&Mean::of(7), &ExpectedShortfall::upper_tail(0.1).of(7)];
        for summary in summaries {
            let estimator = estimator.clone().summary(summary);
            // Quantiles refuse coefficients from a pilot, in both ways.
            let whole = estimator.simulate(&run).and_then(|sample| sample.estimate(summary));
            assert_eq!(estimator.run(&run).ok(), whole.ok());
        }
    }
    let estimator = Estimator::new(cubics(OUTPUTS));
    let run = Run::new(1).absolute_tolerance(0.5);
    assert_eq!(estimator.means(&run)?, estimator.simulate(&run)?.means()?);
    Ok(())
}

#[test]
fn outputs_may_outnumber_those_that_can_have_covariances() -> Result<(), Error> {
    let estimator = Estimator::new(cubics(2500));
    let run = Run::new(1).samples(400);
    let means = estimator.means(&run)?;
    assert_eq!(means.len(), 2500);
    // The mean of output j is j. A false alarm at 5 standard errors has probability 1e-5.
    assert!((means[2499].value() - 2499.0).abs() < 5.0 * means[2499].std_error());
    assert_eq!(estimator.clone().summary(Mean::of(2499)).run(&run)?, means[2499]);
    assert_eq!(estimator.replay(&run, 7)?.outputs().len(), 2500);
    assert!(estimator.simulate(&run).unwrap_err().to_string().contains("`Estimator::means`"));
    assert!(estimator.summary(Mean::of(0)).means(&run).is_err());
    Ok(())
}

#[test]
fn a_checkpoint_of_means_resumes_and_grows_in_proportion_to_the_outputs() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    let bytes = |outputs: usize| -> Result<u64, Error> {
        let path = folder.path().join(outputs.to_string());
        let estimator =
            Estimator::new(cubics(outputs)).design(Antithetic::new()).control_output(1, 1.0);
        estimator.means(&Run::new(1).samples(16).checkpoint(&path))?;
        let bytes = std::fs::metadata(&path).unwrap().len();
        let longer = Run::new(1).samples(40);
        assert_eq!(estimator.means(&longer.clone().checkpoint(&path))?, estimator.means(&longer)?);
        Ok(bytes)
    };
    // With covariances, the larger file would be 8 times the smaller.
    assert!(bytes(1000)? < 5 * bytes(220)?);
    Ok(())
}

#[test]
fn the_checkpoint_of_one_mean_still_serves_for_covariances() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    let rows = AtomicU64::new(0);
    let counted = model::uniform_block(1, OUTPUTS, |u, out| {
        rows.fetch_add(u.rows() as u64, Relaxed);
        (0..OUTPUTS).for_each(|index| out.column(index).copy_from_slice(u.column(0)));
    });
    let estimator = Estimator::new(&counted);
    let run = Run::new(1).samples(10_000).checkpoint(folder.path().join("study.json"));
    estimator.clone().summary(Mean::of(0)).run(&run)?;
    let covariance = estimator.simulate(&run)?.covariance(2, 9)?.to_f64();
    assert!((covariance * 12.0 * 10_000.0 - 1.0).abs() < 0.05, "{covariance}");
    assert!(rows.load(Relaxed) < 11_000);
    Ok(())
}
