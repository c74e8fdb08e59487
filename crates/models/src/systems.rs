//! Small repairable systems, queues and populations, each with a rare event.
//!
//! All have one type, so that a method can be tried on each in a loop. All are small enough for
//! [`Hitting::solve`], which gives their true values.

use lowvar_rare::Hitting;
use lowvar_rare::sampling::chain::{self, ListedChain, Moves};

/// Up to three counts: of failed units, of jobs or of cases.
pub type Counts = [u32; 3];
/// The chain of a [`System`].
pub type SystemChain = ListedChain<Counts, fn(&Counts, &mut Moves<Counts>)>;
/// A set of states.
pub type Set = fn(&Counts) -> bool;

/// A continuous-time chain, and a target that it seldom reaches before all its counts are zero.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct System {
    /// A short name.
    pub name: &'static str,
    /// The target.
    pub target: Set,
    start: Counts,
    rates: fn(&Counts, &mut Moves<Counts>),
}

impl System {
    /// The chain.
    pub fn chain(&self) -> SystemChain {
        chain::from_rates(self.start, self.rates)
    }

    /// The event that its `chain` reaches the target before all counts are zero.
    pub fn event<'a>(&self, chain: &'a SystemChain) -> Hitting<'a, SystemChain, Set, Set> {
        Hitting::new(chain, self.target, |counts| *counts == [0; 3])
    }
}

/// The sum of the counts.
pub fn total(counts: &Counts) -> u32 {
    counts.iter().sum()
}

/// Adds the move that makes this `change`, unless it would take a count below zero.
fn add(moves: &mut Moves<Counts>, from: &Counts, change: [i32; 3], rate: f64) {
    if let [Some(a), Some(b), Some(c)] = [0, 1, 2].map(|it| from[it].checked_add_signed(change[it]))
    {
        moves.add([a, b, c], rate);
    }
}

/// Eight units with one repairer, of which five must work.
pub const VOTING: System = System {
    name: "five-of-eight",
    start: [0; 3],
    target: |failed| failed[0] >= 4,
    rates: |failed, moves| {
        add(moves, failed, [1, 0, 0], 0.01 * f64::from(8 - failed[0]));
        add(moves, failed, [-1, 0, 0], 1.0);
    },
};

/// Three pumps and four valves, with one repairer who puts pumps first. One of each must work.
pub const PRIORITY: System = System {
    name: "priority-repair",
    start: [0; 3],
    target: |failed| failed[0] >= 3 || failed[1] >= 4,
    rates: |failed, moves| {
        add(moves, failed, [1, 0, 0], 0.004 * f64::from(3 - failed[0]));
        add(moves, failed, [0, 1, 0], 0.01 * f64::from(4 - failed[1]));
        add(moves, failed, if failed[0] > 0 { [-1, 0, 0] } else { [0, -1, 0] }, 1.0);
    },
};

/// Five units in parallel, which fail alone or, by a common shock, two at once.
pub const COMMON_CAUSE: System = System {
    name: "common-cause",
    start: [0; 3],
    target: |failed| failed[0] >= 5,
    rates: |failed, moves| {
        add(moves, failed, [1, 0, 0], 0.01 * f64::from(5 - failed[0]));
        add(moves, failed, [2, 0, 0], 5e-4);
        add(moves, failed, [-1, 0, 0], f64::from(failed[0]));
    },
};

/// Three sites of three servers, with rates of their own, that can spare three servers in all.
pub const SITES: System = System {
    name: "three-sites",
    start: [0; 3],
    target: |failed| total(failed) >= 4,
    rates: |failed, moves| {
        for (site, (failure, repair)) in [(2e-3, 1.0), (5e-3, 2.0), (1e-3, 0.5)].iter().enumerate()
        {
            let change = |by: i32| [0, 1, 2].map(|it| if it == site { by } else { 0 });
            add(moves, failed, change(1), failure * f64::from(3 - failed[site]));
            add(moves, failed, change(-1), repair * f64::from(failed[site]));
        }
    },
};

/// Twelve disks that can spare two, and two controllers that can spare one. Times are in hours.
pub const STORAGE: System = System {
    name: "disk-array",
    start: [0; 3],
    target: |failed| failed[0] >= 3 || failed[1] >= 2,
    rates: |failed, moves| {
        add(moves, failed, [1, 0, 0], 2e-5 * f64::from(12 - failed[0]));
        add(moves, failed, [0, 1, 0], 1e-5 * f64::from(2 - failed[1]));
        add(moves, failed, [-1, 0, 0], 1.0 / 48.0);
        add(moves, failed, [0, -1, 0], 1.0 / 8.0);
    },
};

/// An M/M/1 queue at load 0.6 reaches 15 jobs.
pub const SINGLE_SERVER: System = System {
    name: "single-server",
    start: [1, 0, 0],
    target: |jobs| jobs[0] >= 15,
    rates: |jobs, moves| {
        add(moves, jobs, [1, 0, 0], 0.6);
        add(moves, jobs, [-1, 0, 0], 1.0);
    },
};

/// Ten lines, offered two erlangs, are all busy.
pub const LOSS: System = System {
    name: "ten-lines",
    start: [1, 0, 0],
    target: |calls| calls[0] >= 10,
    rates: |calls, moves| {
        add(moves, calls, [1, 0, 0], 2.0);
        add(moves, calls, [-1, 0, 0], f64::from(calls[0]));
    },
};

/// A queue whose jobs come singly or in threes reaches 20.
pub const BATCHES: System = System {
    name: "batch-arrivals",
    start: [1, 0, 0],
    target: |jobs| jobs[0] >= 20,
    rates: |jobs, moves| {
        add(moves, jobs, [1, 0, 0], 0.2);
        add(moves, jobs, [3, 0, 0], 0.06);
        add(moves, jobs, [-1, 0, 0], 1.0);
    },
};

/// Two queues in series, of which the second is slower, hold seven jobs.
pub const SERIES: System = System {
    name: "slow-second",
    start: [1, 0, 0],
    target: |jobs| total(jobs) >= 7,
    rates: |jobs, moves| {
        add(moves, jobs, [1, 0, 0], 1.0);
        add(moves, jobs, [-1, 1, 0], 6.0);
        add(moves, jobs, [0, -1, 0], 3.0);
    },
};

/// An infection that dies out, among 60 people who can catch it again, has 12 cases at once.
pub const EPIDEMIC: System = System {
    name: "epidemic",
    start: [1, 0, 0],
    target: |cases| cases[0] >= 12,
    rates: |cases, moves| {
        let ill = f64::from(cases[0]);
        add(moves, cases, [1, 0, 0], 0.6 * ill * (1.0 - ill / 60.0));
        add(moves, cases, [-1, 0, 0], ill);
    },
};

/// The systems whose failures are all rare.
pub const REPAIRABLE: [System; 5] = [VOTING, PRIORITY, COMMON_CAUSE, SITES, STORAGE];
/// The systems that reach their target by many steps, none of which is rare.
pub const GRADUAL: [System; 5] = [SINGLE_SERVER, LOSS, BATCHES, SERIES, EPIDEMIC];
