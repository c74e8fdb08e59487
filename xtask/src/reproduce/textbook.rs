//! The small examples of the notes on simulation design, and of the two surveys.

use std::f64::consts::FRAC_1_SQRT_2;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::{Inversion, Law, Triangular, Wiener};
use lowvar_models::{asian, queues, renewal, textbook};

use super::{Row, Section};

pub(super) fn notes(run: &Run) -> Result<Section, Error> {
    let (long, short) = (run.clone().samples(1 << 22), run.clone().samples(1 << 18));
    let variance =
        |estimator: Estimator<'_>| estimator.run(&long).map(|it| it.variance_per_evaluation());
    let of_stream = |model: &dyn Model| {
        Estimator::new(model).run(&short).map(|it| it.variance_per_evaluation())
    };
    let circle = || Estimator::new(textbook::quarter_circle());
    let weighted = |law: &(dyn Law + Sync)| {
        let proposal = ProductProposal::new(Space::Uniform, [law])?;
        variance(Estimator::new(model::importance(textbook::quarter_circle(), proposal)?))
    };
    let darts = variance(Estimator::new(model::hit_or_miss(textbook::quarter_circle(), 1.0)?))?;
    let halves =
        Stratified::input(0, Cuts::at(&[FRAC_1_SQRT_2])).allocation(Allocation::Optimal(10_000));
    let controlled = circle().control(model::uniform(|[x]: [f64; 1]| 1.0 - x), 0.5).run(&long)?;
    let coefficient =
        controlled.detail::<ControlFit>().map_or(f64::NAN, |fit| fit.coefficients()[0]);
    let growth = || Estimator::new(textbook::exponential());
    let of_pair =
        |estimator: Estimator<'_>| variance(estimator.design(Antithetic::new())).map(|it| it / 2.0);
    let rows = vec![
        Row::new("circle.crude.var", variance(circle())?, 0.049816, 0.02).printed("0.0498"),
        Row::new("circle.hit-or-miss.var", darts, 0.168548, 0.02).printed("0.1685"),
        Row::new("circle.stratified.var", variance(circle().design(halves))?, 0.011686, 0.03)
            .printed("0.1169")
            .note("misprint: a zero is missing"),
        Row::new(
            "circle.importance-linear.var",
            weighted(&Triangular::new(0.0, 0.0, 1.0)?)?,
            0.133150,
            0.15,
        )
        .printed("0.1331"),
        Row::new(
            "circle.importance-flatter.var",
            weighted(&Inversion::from_density(|x| 2.0 - x, 0.0..1.0)?)?,
            0.013987,
            0.02,
        )
        .printed("0.01339")
        .note("misprint"),
        Row::new("circle.control.var", controlled.variance_per_evaluation(), 0.0075249, 0.02)
            .printed("0.00752"),
        Row::new("circle.control.coefficient", coefficient, 0.712389, 0.01).printed("0.7124"),
        Row::new("circle.antithetic.var", of_pair(circle())?, 0.0068579, 0.02)
            .printed("0.0052")
            .note("misprint; for a pair"),
        Row::new("exp.crude.var", variance(growth())?, 0.242036, 0.02)
            .printed("0.2402")
            .note("misprint"),
        Row::new(
            "exp.control.var",
            variance(growth().control(model::uniform(|[u]: [f64; 1]| u), 0.5))?,
            0.0039402,
            0.02,
        )
        .printed("0.0039"),
        Row::new("exp.antithetic.var", of_pair(growth())?, 0.0039125, 0.02)
            .printed("0.0039")
            .note("for a pair"),
        Row::new("poisson-beta.crude.var", of_stream(&textbook::poisson_beta()?)?, 0.025131, 0.03),
        Row::new(
            "poisson-beta.conditional.var",
            of_stream(&textbook::poisson_beta_conditional()?)?,
            0.0064816,
            0.03,
        ),
        Row::new("renewal.crude.var", of_stream(&renewal::count())?, 50.0, 0.03)
            .printed("50")
            .note("of the plain count"),
        Row::new("renewal.overshoot.var", of_stream(&renewal::overshoot())?, 1.0, 0.04)
            .printed("1"),
    ];
    Ok(Section::new(
        "Variances of one unit (notes on simulation design and analysis, section 4)",
        rows,
    ))
}

pub(super) fn surveys(run: &Run) -> Result<Section, Error> {
    let budget = |samples| run.clone().samples(samples);
    let integral = Estimator::new(textbook::triple_integral()).run(&budget(1 << 22))?;
    let difference = model::difference(queues::mean_wait::<1>(), queues::mean_wait::<2>())?;
    let difference = Estimator::new(difference).run(&budget(500))?;
    let compound = Estimator::new(textbook::compound_sum()?).run(&budget(1 << 21))?;

    let paths = asian::payoffs(Wiener::principal_components(&asian::dates()?)?)?;
    let sobol = Estimator::new(&paths).design(Rqmc::sobol().points(1 << 16));
    let plain = sobol.clone().summary(Mean::of(0)).run(&budget(ASIAN_SETS << 16))?;
    let controlled =
        sobol.control_output(1, asian::geometric_price()).run(&budget(ASIAN_SETS << 16))?;
    let rows = vec![
        Row::new("triple-integral.value", integral.value(), textbook::TRIPLE_INTEGRAL, 0.002)
            .printed("17.04"),
        Row::new("queues.difference", difference.value(), queues::DIFFERENCE, 0.05)
            .note("common random numbers"),
        Row::new("compound.probability", compound.value(), textbook::COMPOUND_PROBABILITY, 0.03)
            .note("level crossing"),
        Row::new("asian.price", controlled.value(), asian::PRICE, 1e-4),
    ];
    let gain = |estimate: &Estimate| asian::CRUDE_VARIANCE / estimate.variance_per_evaluation();
    let preface = format!(
        "On the Asian option, 2^16 Sobol' points with principal-component paths cut the variance {:.0} times,\n\
         and {:.0} times with the geometric-mean control (from {ASIAN_SETS} sets, so to within about a third).",
        gain(&plain),
        gain(&controlled)
    );
    Ok(Section::new(
        "Examples of Kroese and Rubinstein, and of Kleijnen, Ridder and Rubinstein",
        rows,
    )
    .preface(preface))
}

const ASIAN_SETS: u64 = 32;
