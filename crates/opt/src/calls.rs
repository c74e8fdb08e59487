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
        let in_turn = || {
            let mut own = workspace();
            (0..count).try_for_each(|index| call(index, &mut own).map(|it| take(index, it)))
        };
        let piece = |indices: Range<usize>| {
            let mut own = workspace();
            indices.map(|index| call(index, &mut own)).collect()
        };
        let results = self.either(count, in_turn, piece)?;
        results.into_iter().enumerate().for_each(|(index, it)| take(index, it));
        Ok(())
    }

    /// Makes `count` calls by `in_turn` and returns nothing, or else returns what each `piece` of
    /// them gives, end to end.
    #[inline]
    pub(crate) fn either<T: Send>(
        &self,
        count: usize,
        in_turn: impl FnOnce() -> Result<(), Error>,
        piece: impl Fn(Range<usize>) -> Result<Vec<T>, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        if self.0.keeps_whole(count, 1) {
            return self.0.whole(count, in_turn).map(|()| Vec::new());
        }
        let pieces = self.0.split(count, 1, &mut (), |indices, ()| piece(indices))?;
        Ok(pieces.into_iter().flatten().collect())
    }
}
