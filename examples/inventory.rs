//! The best reorder policy for a simulated warehouse, whose cost is noisy and full of jumps.

use lowvar::prelude::*;

/// The daily cost over 100 days of ordering `policy[1]` units, which take two days to come,
/// whenever stock and orders together are below `policy[0]`.
fn daily_cost(policy: &[f64], stream: &mut Stream) -> f64 {
    let mut stock = 50.0;
    let mut coming = [0.0; 2];
    let mut cost = 0.0;
    for day in 0..100 {
        stock += std::mem::take(&mut coming[day % 2]) + 10.0 * math::ln(stream.uniform());
        if stock + coming[0] + coming[1] < policy[0] {
            coming[day % 2] = policy[1];
            cost += 40.0;
        }
        cost += if stock > 0.0 { 0.2 * stock } else { -2.0 * stock };
    }
    cost / 100.0
}

fn main() -> Result<(), lowvar::Error> {
    let run = Run::new(42).samples(400_000);
    let start = [10.0, 30.0];
    let lower = [0.0, 1.0];
    let upper = [200.0, 200.0];

    let differences = FiniteDifference::new(daily_cost);
    println!("Slopes at the start:\n{}\n", differences.estimate(&start, &run)?);

    // The cost jumps, and a step rests on few observations, so the descent gets wide differences.
    let differences = differences.widths(&[2.0, 2.0]);
    let descent =
        StochasticApproximation::new(&start).projection(Projection::bounds(&lower, &upper));
    println!("Kiefer-Wolfowitz: {:.1}\n", descent.minimize(&differences, &run)?);

    let search = CrossEntropySearch::normal(&start, &[30.0, 30.0]).bounds(&lower, &upper);
    println!("Cross-entropy: {:.1}\n", search.minimize_noisy(daily_cost, &run)?);

    let average = SampleAverage::new(&start).projection(Projection::bounds(&lower, &upper));
    println!("Sample average: {:.1}", average.minimize(daily_cost, &run)?);
    Ok(())
}
