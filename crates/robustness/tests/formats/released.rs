//! A value with each part whose form differs among formats. It uses the API of release 0.1.0, which
//! wrote it in every format to `data/formats-0.1.0`.

use lowvar::opt::Optimum;
use lowvar::rare::Approach;
use lowvar::vrt::Sample;
use lowvar::{Estimate, Moments, Warning};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct Released {
    estimate: Estimate,
    warnings: Vec<Warning>,
    approach: Approach,
    moments: Moments,
    optimum: Optimum<[f64]>,
    sample: Sample,
}
