//! One fast server, or several slow ones? Common random numbers make the comparison sharp.

use lowvar::prelude::*;

/// The mean wait in queue of the first 2,000 customers, when the servers' rates add up to 1.
fn mean_wait(servers: usize) -> impl Model {
    // A lane for each purpose gives every system the same customers with the same needs.
    let arrivals = 0;
    let services = 1;
    model::stream(move |draws: &mut Draws| {
        let mut free_at = vec![0.0_f64; servers];
        let mut now = 0.0;
        let mut total = 0.0;
        for _ in 0..2000 {
            now -= draws.lane(arrivals).uniform().ln() / 0.8;
            let start = free_at[0].max(now);
            total += start - now;
            free_at[0] = start - servers as f64 * draws.lane(services).uniform().ln();
            free_at.sort_by(f64::total_cmp);
        }
        total / 2000.0
    })
}

fn main() -> Result<(), lowvar::Error> {
    let run = Run::new(42).samples(1000);
    let systems = || [1, 2, 3].map(mean_wait);
    let apart = Estimator::new(model::independent(systems())?).simulate(&run)?;
    let together = Estimator::new(model::common(systems())?).simulate(&run)?;
    for (name, sample) in [("independent", apart), ("common", together)] {
        println!("With {name} random numbers, and 95% confidence in all three at once:");
        for difference in sample.pairwise_differences()? {
            println!("  {difference}");
        }
    }
    Ok(())
}
