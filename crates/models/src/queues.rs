//! One fast server against two slow ones, with Poisson arrivals at rate 0.8.
//!
//! From Kleijnen, Ridder and Rubinstein, "Variance reduction techniques in Monte Carlo methods".

use lowvar_vrt::model::PathModel;
use lowvar_vrt::{Draws, Model, math, model};

/// The steady-state wait in queue with one server of rate 1, less that with two of rate 1/2.
pub const DIFFERENCE: f64 = 4.0 - 32.0 / 9.0;

/// Customers left out at the start: seven relaxation times of the queue.
const WARM_UP: usize = 500;
const CUSTOMERS: usize = 1500;

/// The mean wait in queue of a run of customers, with `SERVERS` servers whose rates add up to 1.
pub fn mean_wait<const SERVERS: usize>() -> impl Model {
    let arrivals = 0;
    let services = 1;
    model::stream(move |draws: &mut Draws| {
        // The work that each server has left when a customer arrives, least first.
        let mut work = [0.0; SERVERS];
        let mut total = 0.0;
        for customer in 0..WARM_UP + CUSTOMERS {
            total += if customer < WARM_UP { 0.0 } else { work[0] };
            work[0] -= SERVERS as f64 * math::ln(draws.lane(services).uniform());
            let gap = -math::ln(draws.lane(arrivals).uniform()) / 0.8;
            work = work.map(|left: f64| (left - gap).max(0.0));
            work.sort_by(f64::total_cmp);
        }
        total / CUSTOMERS as f64
    })
}

/// The length of a busy period of an M/M/1 queue with services of mean 1, in the path form. Its mean
/// is 1 / (1 - `load`).
pub fn busy_period(load: f64) -> PathModel<'static, 2> {
    let rate = 1.0 + load;
    let event = move |[jobs, time]: [f64; 2], [kind, gap]: [f64; 2], _| {
        let jobs = if kind * rate < load { jobs + 1.0 } else { jobs - 1.0 };
        [jobs, time - math::ln(gap) / rate]
    };
    let path = model::uniform_path(usize::MAX, [1.0, 0.0], event);
    path.until(|[jobs, _]| jobs == 0.0).output(|[_, time]| time)
}
