//! Calls of the user's function that do not depend on one another.

use std::ops::Range;

use lowvar_core::Error;
use lowvar_run::Splitter;

/// One kind of loop over such calls. It learns what they cost, so a method keeps it from one step
/// to the next: quick calls stay on their thread, and slow ones go to any that are idle. Either
/// way they heed the run.
#[derive(Debug, Default)]
pub(crate) struct Calls(Splitter<()>);

impl Calls {
    /// Whether so many calls look worth waking other threads for.
    #[inline]
    pub(crate) fn are_slow(&self, count: u64) -> bool {
        !self.0.keeps_whole(count as usize, 1)
    }

    /// Gives `take` the result of each of `count` calls, in order. Each thread that makes some has a
    /// `workspace` of its own, on whose history no result may depend.
    #[inline]
    pub(crate) fn each<W, T: Send>(
        &self,
        count: usize,
        workspace: impl Fn() -> W + Sync,
        call: impl Fn(usize, &mut W) -> Result<T, Error> + Sync,
        mut take: impl FnMut(usize, T),
    ) -> Result<(), Error> {
        if !self.are_slow(count as u64) {
            let mut own = workspace();
            let one = |index| call(index, &mut own).map(|it| take(index, it));
            return self.in_turn(count, || (0..count).try_for_each(one));
        }
        let results = self.in_pieces(count, |indices| {
            let mut own = workspace();
            indices.map(|index| call(index, &mut own)).collect()
        })?;
        results.into_iter().enumerate().for_each(|(index, it)| take(index, it));
        Ok(())
    }

    /// Makes `count` quick calls on this thread, by `work`.
    #[inline]
    pub(crate) fn in_turn<T>(
        &self,
        count: usize,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.0.whole(count, work)
    }

    /// Makes `count` slow calls, and returns what each `piece` of them gives, end to end.
    pub(crate) fn in_pieces<T: Send>(
        &self,
        count: usize,
        piece: impl Fn(Range<usize>) -> Result<Vec<T>, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let pieces = self.0.split(count, 1, &mut (), |indices, ()| piece(indices))?;
        Ok(pieces.into_iter().flatten().collect())
    }
}
