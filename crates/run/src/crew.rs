//! The threads of one execution, and the board from which they take their tasks.
//!
//! A thread that has tasks posts them as an *offer*, summons helpers from a `rayon` pool, and sets to
//! work itself. Unlike a `rayon` scope, an offer waits only for helpers that have taken a task, and
//! its owner never takes up another run's work meanwhile. So a busy pool slows a run but cannot hold
//! it up.

use std::any::Any;
use std::cell::Cell;
use std::cmp::Reverse;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use lowvar_core::rng::cpu::CpuLevel;

use crate::Error;

/// The priority of the offer whose tasks start new blocks. It comes last, so that the blocks under
/// way are finished first.
pub(crate) const NEW_BLOCKS: u64 = u64::MAX;

/// Does the task of this number, and says whether later ones should start.
type Task<'a> = &'a (dyn Fn(usize) -> bool + Sync);

thread_local! {
    /// Whether this thread is inside a run, of any crew.
    static ENGAGED: Cell<bool> = const { Cell::new(false) };
}

/// Locks a mutex whose data stay sound if a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls `work` with this thread marked as inside a run.
pub(crate) fn engaged<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            ENGAGED.set(self.0);
        }
    }
    let _restore = Restore(ENGAGED.replace(true));
    work()
}

struct Offer {
    /// Offers are numbered in the order of their posting.
    number: u64,
    /// The lowest is served first. It is the block that the tasks belong to.
    priority: u64,
    /// It lives only as long as the offer is on the board: see [`Crew::perform`].
    task: Task<'static>,
    level: CpuLevel,
    unclaimed: Range<usize>,
    running: usize,
    panics: Vec<Box<dyn Any + Send>>,
}

#[derive(Default)]
struct State {
    offers: Vec<Offer>,
    posted: u64,
    /// The helpers that are at work, or have been summoned and may yet come.
    helpers: usize,
}

impl State {
    fn place(&self, number: u64) -> usize {
        self.offers.partition_point(|offer| offer.number < number)
    }

    /// The place of the most urgent offer that has a task left and `suits`.
    fn most_urgent(&self, suits: impl Fn(&Offer) -> bool) -> Option<usize> {
        let open = self.offers.iter().enumerate().filter(|(_, it)| !it.unclaimed.is_empty());
        let suitable = open.filter(|(_, offer)| suits(offer));
        // Within a block, a later offer is nested in an earlier one, which waits for it.
        suitable.min_by_key(|(_, it)| (it.priority, Reverse(it.number))).map(|(place, _)| place)
    }
}

#[derive(Default)]
struct Board {
    state: Mutex<State>,
    /// Rung when an offer is posted or finished.
    changed: Condvar,
    /// Whether a helper has declined to come since the last were summoned.
    short_handed: AtomicBool,
}

impl Board {
    /// Does the next task of the offer at `place`, with the board unlocked meanwhile.
    fn serve<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        place: usize,
    ) -> MutexGuard<'a, State> {
        let offer = &mut state.offers[place];
        let Offer { number, task, level, .. } = *offer;
        let index = offer.unclaimed.start;
        offer.unclaimed.start += 1;
        offer.running += 1;
        drop(state);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| level.scope(|| task(index))));
        let mut state = lock(&self.state);
        let place = state.place(number);
        let offer = &mut state.offers[place];
        offer.running -= 1;
        if !matches!(outcome, Ok(true)) {
            offer.unclaimed.start = offer.unclaimed.end;
        }
        offer.panics.extend(outcome.err());
        if offer.running == 0 && offer.unclaimed.is_empty() {
            self.changed.notify_all();
        }
        state
    }

    /// What a helper does: any tasks that there are, and then it gives its thread back to the pool.
    fn help(&self) {
        let mut state = lock(&self.state);
        // When a model or an observer uses `rayon`, its thread may pick up a summons while it waits.
        // To answer would hold up that caller, with any lock that it has.
        if ENGAGED.get() {
            self.short_handed.store(true, Ordering::Relaxed);
        } else {
            while let Some(place) = state.most_urgent(|_| true) {
                state = self.serve(state, place);
            }
        }
        state.helpers -= 1;
    }
}

pub(crate) struct Crew {
    threads: Option<usize>,
    /// Built only when more threads are wanted than the current `rayon` pool has.
    own_pool: OnceLock<Option<rayon::ThreadPool>>,
    board: Arc<Board>,
}

impl Crew {
    pub(crate) fn new(threads: Option<usize>) -> Self {
        Self { threads, own_pool: OnceLock::new(), board: Arc::default() }
    }

    /// The most threads that will be used.
    pub(crate) fn threads(&self) -> usize {
        self.threads.unwrap_or_else(rayon::current_num_threads)
    }

    /// Whether the run was told to stay on one thread. Asking does not start `rayon`'s pool.
    pub(crate) fn is_solo(&self) -> bool {
        self.threads == Some(1)
    }

    /// Does tasks 0 to `count`, starting them in order, on this thread and on any that are free.
    /// A task's panic goes on from here, once those under way have ended.
    #[expect(unsafe_code, reason = "see the comment on safety")]
    pub(crate) fn perform(&self, priority: u64, count: usize, task: Task<'_>) -> Result<(), Error> {
        let board = &*self.board;
        self.prepare_pool()?;
        let mut state = lock(&board.state);
        self.summon(&mut state, count.saturating_sub(1));
        // SAFETY: Only the lifetime changes. The reference is used only between the moments when
        // `Board::serve` raises and lowers `running`. This function returns only after it has taken
        // the offer down, under the lock, with `running` at zero. It cannot unwind before that, as
        // `serve` catches every panic of a task, keeps its payload, and ignores poisoning.
        //
        // The safe way, a `rayon` scope, waits for helpers that never came: 2.7 s on a run of 10 ms,
        // beside two runs of 3 s. Threads of a run's own would ignore the pool that the user set up.
        let task = unsafe { std::mem::transmute::<Task<'_>, Task<'static>>(task) };
        let number = state.posted;
        state.posted += 1;
        state.offers.push(Offer {
            number,
            priority,
            task,
            level: CpuLevel::current(),
            unclaimed: 0..count,
            running: 0,
            panics: Vec::new(),
        });
        board.changed.notify_all();
        // The owner helps earlier blocks first, so that blocks end in order and a halt wastes little.
        let suits = |it: &Offer| (it.priority, Reverse(it.number)) <= (priority, Reverse(number));
        let mut offer = loop {
            let own = state.place(number);
            if state.offers[own].running == 0 && state.offers[own].unclaimed.is_empty() {
                break state.offers.remove(own);
            }
            state = match state.most_urgent(suits) {
                Some(place) => board.serve(state, place),
                None => board.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        };
        drop(state);
        if !offer.panics.is_empty() {
            panic::resume_unwind(offer.panics.swap_remove(0));
        }
        Ok(())
    }

    /// Summons helpers in place of any that declined.
    pub(crate) fn replace_absentees(&self) {
        let short_handed = &self.board.short_handed;
        if short_handed.load(Ordering::Relaxed) && short_handed.swap(false, Ordering::Relaxed) {
            let mut state = lock(&self.board.state);
            let tasks = state.offers.iter().map(|offer| offer.unclaimed.len()).sum();
            self.summon(&mut state, tasks);
        }
    }

    fn prepare_pool(&self) -> Result<(), Error> {
        if self.own_pool.get().is_none() {
            let threads = self.threads();
            let build = || rayon::ThreadPoolBuilder::new().num_threads(threads - 1).build();
            let refused = |cause| Error::io("start worker threads", std::io::Error::other(cause));
            let pool = (threads > rayon::current_num_threads()).then(build).transpose();
            // Until a pool is set, only one thread is at work, so this is the first.
            _ = self.own_pool.set(pool.map_err(refused)?);
        }
        Ok(())
    }

    /// Summons up to `wanted` more helpers, within the run's count of threads.
    fn summon(&self, state: &mut State, wanted: usize) {
        let vacancies = (self.threads() - 1).saturating_sub(state.helpers);
        for _ in 0..wanted.min(vacancies) {
            let board = Arc::clone(&self.board);
            let help = move || board.help();
            match self.own_pool.get() {
                Some(Some(pool)) => pool.spawn(help),
                _ => rayon::spawn(help),
            }
            state.helpers += 1;
        }
    }
}
