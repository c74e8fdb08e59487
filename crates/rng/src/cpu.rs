//! Run-time choice of vector instructions.
//!
//! Every kernel in lowvar is compiled once for each [`CpuLevel`] and does the same arithmetic at
//! each, so the level changes the speed and never a result.

use std::cell::Cell;

/// A set of vector instructions that kernels are compiled for.
///
/// ```
/// use lowvar_rng::cpu::CpuLevel;
///
/// for level in CpuLevel::available() {
///     assert_eq!(level.scope(CpuLevel::current), level);
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CpuLevel {
    /// What the compilation target guarantees: SSE2 on x86-64, NEON on AArch64, else scalar code.
    Baseline,
    /// x86-64-v3.
    Avx2,
    /// AVX-512 as on Ice Lake, Zen 4 and later.
    Avx512,
}

thread_local! {
    static CEILING: Cell<CpuLevel> = const { Cell::new(CpuLevel::Avx512) };
}

impl CpuLevel {
    /// The levels that this processor can run, lowest first.
    pub fn available() -> Vec<Self> {
        let best = Self::detected();
        [Self::Baseline, Self::Avx2, Self::Avx512].into_iter().filter(|&it| it <= best).collect()
    }

    /// The level that kernels use on this thread: the best available, unless inside [`scope`].
    ///
    /// [`scope`]: Self::scope
    #[inline]
    pub fn current() -> Self {
        Self::detected().min(CEILING.get())
    }

    /// Calls `work` with this thread's kernels held to at most this level.
    ///
    /// A `Run` started inside passes the level on to its worker threads.
    pub fn scope<T>(self, work: impl FnOnce() -> T) -> T {
        struct Restore(CpuLevel);
        impl Drop for Restore {
            fn drop(&mut self) {
                CEILING.set(self.0);
            }
        }
        let _restore = Restore(CEILING.replace(self));
        work()
    }

    #[inline]
    fn detected() -> Self {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        {
            let level = fearless_simd::Level::new();
            if level.as_avx512().is_some() {
                return Self::Avx512;
            }
            if level.as_avx2().is_some() {
                return Self::Avx2;
            }
        }
        Self::Baseline
    }
}

/// Calls `kernel` compiled for [`CpuLevel::current`], so that its loops use the widest vectors.
///
/// Only code inlined into `kernel` gains: mark the closure, and what it calls, `#[inline(always)]`.
///
/// ```
/// let mut values = vec![3.0_f64; 100];
/// lowvar_rng::cpu::vectorize(
///     #[inline(always)]
///     || values.iter_mut().for_each(|x| *x *= *x),
/// );
/// assert_eq!(values[99], 9.0);
/// ```
#[inline(always)]
pub fn vectorize<T>(kernel: impl FnOnce() -> T) -> T {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        use fearless_simd::Simd;
        let level = fearless_simd::Level::new();
        let ceiling = CEILING.get();
        if let Some(avx512) = level.as_avx512().filter(|_| ceiling >= CpuLevel::Avx512) {
            return avx512.vectorize(kernel);
        }
        if let Some(avx2) = level.as_avx2().filter(|_| ceiling >= CpuLevel::Avx2) {
            return avx2.vectorize(kernel);
        }
    }
    kernel()
}

/// Calls a user's closure inside a kernel of [`vectorize`], so that it is inlined however long it
/// is, with no attribute of its own. Not part of the stable API.
///
/// A kernel is compiled once for each level, and LLVM inlines a long function only where it has a
/// single caller. So the closure gets one, `call`, which is itself always inlined. That must not
/// happen first, or there would be several callers again; `relay` hides which function is called
/// until `call` has been optimised. A step with seven `exp` and `ln` runs ten times faster for it.
#[doc(hidden)]
#[inline(always)]
pub fn call_inlined<F: Fn(A) -> R, A, R>(closure: &F, arguments: A) -> R {
    #[inline(always)]
    fn call<F: Fn(A) -> R, A, R>((closure, arguments): (&F, A)) -> R {
        closure(arguments)
    }

    // The slot and its test make this too large for the compiler's own, earlier inliner.
    #[inline]
    fn relay<A, R>(slot: &mut Option<fn(A) -> R>, arguments: A) -> R {
        match slot.take() {
            Some(function) => function(arguments),
            None => unreachable!(),
        }
    }

    relay(&mut Some(call::<F, A, R>), (closure, arguments))
}

/// [`CpuLevel::current`] for `fearless_simd::dispatch!`, for lowvar's own kernels that the compiler
/// does not vectorise by itself. Not part of the stable API.
#[doc(hidden)]
#[inline]
pub fn simd_level() -> fearless_simd::Level {
    let level = fearless_simd::Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    match (CEILING.get(), level.as_avx2()) {
        (CpuLevel::Avx512, _) => {}
        (CpuLevel::Avx2, Some(avx2)) => return fearless_simd::Level::Avx2(avx2),
        _ => return fearless_simd::Level::baseline(),
    }
    level
}
