//! How a count of items is cut into blocks.

use std::ops::Range;

/// Blocks of one size before it doubles. Chosen, not tuned: it keeps 16 threads busy at every size.
const BLOCKS_PER_SIZE: u64 = 16;

/// Blocks that start small and double in size every 16 blocks, up to a limit.
///
/// Small first blocks spread a few costly items over many threads, and large later ones hide the
/// cost of a block among cheap items. The boundaries do not depend on the total, so a longer run
/// starts with the blocks of a shorter one.
///
/// ```
/// let schedule = lowvar_run::Schedule::new(170, 8, 1024);
/// assert_eq!(schedule.blocks(), 19);
/// assert_eq!([0, 16, 18].map(|block| schedule.items(block)), [0..8, 128..144, 160..170]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schedule {
    items: u64,
    first: u64,
    largest: u64,
}

impl Schedule {
    /// Cuts `items` into blocks that grow from `first` to `largest` items, and hold at least one.
    pub fn new(items: u64, first: u64, largest: u64) -> Self {
        let largest = largest.max(1);
        Self { items, first: first.clamp(1, largest), largest }
    }

    /// The number of blocks.
    pub fn blocks(&self) -> u64 {
        self.items.checked_sub(1).map_or(0, |last| self.block_of(last) + 1)
    }

    /// The items of a block; none, past the last block.
    pub fn items(&self, block: u64) -> Range<u64> {
        let (first_block, first_item, size) = self.stretch(|next_block, _| next_block <= block);
        let start = first_item.saturating_add((block - first_block).saturating_mul(size));
        start.min(self.items)..start.saturating_add(size).min(self.items)
    }

    /// The block that holds an item.
    pub fn block_of(&self, item: u64) -> u64 {
        let (first_block, first_item, size) = self.stretch(|_, next_item| next_item <= item);
        first_block + (item - first_item) / size
    }

    /// The first block, first item and block size of the last stretch whose start is `reached`.
    fn stretch(&self, reached: impl Fn(u64, u64) -> bool) -> (u64, u64, u64) {
        let mut block = 0;
        let mut item = 0_u64;
        let mut size = self.first;
        while size < self.largest {
            let next = size.checked_mul(BLOCKS_PER_SIZE).and_then(|span| item.checked_add(span));
            match next.filter(|&next| reached(block + BLOCKS_PER_SIZE, next)) {
                Some(next) => (block, item) = (block + BLOCKS_PER_SIZE, next),
                None => break,
            }
            size = (2 * size).min(self.largest);
        }
        (block, item, size)
    }
}
