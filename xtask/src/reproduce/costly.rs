//! What few calls of a costly model give: a probability, design points, derivatives and Sobol' indices.

use std::f64::consts::{PI, TAU};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::{LineSampling, Sorm};
use lowvar::sampling::ndarray::array;
use lowvar::sampling::{LogNormal, Normal};
use lowvar::vrt::SobolIndices;
use lowvar_models::reliability;

use super::{Findings, Setup};

pub(super) fn few_calls(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let few = setup.run(200);
    for problem in reliability::public().iter().filter(|it| it.name == "rp111") {
        found.estimate("costly.rp111", &Event::below(&problem.margin, 0.0).probability(&few)?);
    }

    let paraboloid = model::normal_slice(20, |z| 4.0 - z[0] + 0.1 * z[1] * z[1]);
    let event = Event::below(&paraboloid, 0.0);
    let points = event.design_points(&setup.run(600))?;
    found.value("costly.index", points.nearest().reliability_index());
    found.value("costly.sorm", points.sorm(Sorm::Breitung).map_or(f64::NAN, |it| it.value()));
    let lines = LineSampling::new().along(&points).probability(&event, &setup.run(50_000))?;
    found.estimate("costly.lines", &lines);

    let inputs = Marginals::new()
        .named("strength", Normal::new(300.0, 40.0)?)
        .named("load", Normal::new(100.0, 30.0)?);
    let margin = model::physical(inputs, |[strength, load]: [f64; 2]| strength - load)?;
    if let Some(by_load) = Event::below(&margin, 0.0).analyze(&few)?.derivative("load", "mean") {
        found.estimate("costly.derivative", by_load.estimate());
    }

    let skewed = LogNormal::new(0.0, 1.0)?;
    let pair = Marginals::new().with(skewed).with(skewed);
    let pair = pair.pearson_correlation(array![[1.0, 0.5], [0.5, 1.0]].view())?;
    found.value("costly.nataf", pair.copula_correlation()[[0, 1]]);

    let ishigami = model::uniform(|u: [f64; 3]| {
        let [x, y, z] = u.map(|u| TAU * u - PI);
        x.sin() * (1.0 + 0.1 * z.powi(4)) + 7.0 * y.sin().powi(2)
    });
    let indices = SobolIndices::new(&ishigami).run(&setup.run(1000))?;
    found.value("costly.first-order", indices.first_order(0).value());
    found.value("costly.total", indices.total(2).value());
    Ok(())
}
