//! Adding one value to a stored sketch without unpacking it.
//!
//! The value's cell is in a raw plane, or belongs in one of two gap lists. Setting it changes one bit
//! or a few bytes there, unless its plane then has to be stored in another way.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::Compact;
use super::gaps::{self, Place};
use super::planes::{StoredPlanes, words};
use super::stored::{Body, CompactRef, RARE, write_parts};

/// Where a cell is kept, and whether it is set.
enum CellPlace {
    Set,
    /// It is the hole that the list names between these two places.
    Hole(Place, Place),
    /// It has this number among the raw cells.
    Raw(usize),
    /// It has this number among the tail's cells, and would be named after that place.
    Tail(usize, Place),
}

impl CompactRef<'_> {
    /// The stored form after adding a value by its XXH3 hash, or `None` if that changes nothing.
    /// `reserve` returns a buffer of exactly the given length, and `alloc` gives working memory.
    pub fn encode_with_hash<A: Allocator + Clone, B: AsMut<[u8]>>(
        &self,
        hash: u64,
        alloc: A,
        reserve: impl FnOnce(usize) -> B,
    ) -> Option<B> {
        let unpack = |alloc| {
            let mut sketch = Compact::load_in(*self, alloc);
            sketch.add_hash(hash);
            sketch.settle();
            sketch
        };
        let params = self.params();
        let Body::Planes(planes) = self.body() else {
            let token = params.tokenizer().token(hash);
            let is_new = self.tokens().fold(true, |is_new, known| is_new & (known != token));
            return is_new.then(|| unpack(alloc).encode(reserve));
        };
        let (m, offer) = (params.size.registers(), params.register_for(hash));
        let StoredPlanes { filled, holes, raw, tail, .. } = planes;
        let mut gaps = Vec::new_in(alloc.clone());
        let place = locate(planes, m, usize::from(offer.value() - 1), offer.index());
        if changes_layout(planes, m, &place) {
            return Some(unpack(alloc).encode(reserve));
        }
        let write = |parts: [&[&[u8]]; 3]| Some(write_parts(params.size, filled, parts, reserve));
        match place {
            CellPlace::Set => None,
            CellPlace::Hole(before, after) => {
                let next = after.next(holes);
                next.inspect(|next| gaps::push_gap(next.cells - 1 - before.cells, &mut gaps));
                let rest = &holes[next.unwrap_or(after).bytes..];
                write([&[&holes[..before.bytes], &gaps, rest], &[raw], &[tail]])
            }
            CellPlace::Raw(cell) => {
                let (at, byte) = (cell / 8, raw[cell / 8] | 1 << (cell % 8));
                write([&[holes], &[&raw[..at], &[byte], &raw[at + 1..]], &[tail]])
            }
            CellPlace::Tail(cell, before) => {
                let next = before.next(tail);
                gaps::push_gap(cell - before.cells, &mut gaps);
                next.inspect(|next| gaps::push_gap(next.cells - 2 - cell, &mut gaps));
                let rest = &tail[next.unwrap_or(before).bytes..];
                write([&[holes], &[raw], &[&tail[..before.bytes], &gaps, rest]])
            }
        }
    }
}

/// Finds the cell of `column` in `plane`, counted from 0, among planes of `m` cells.
fn locate(planes: StoredPlanes<'_>, m: usize, plane: usize, column: usize) -> CellPlace {
    let find = |cell: usize, list: &[u8]| {
        let before = Place::default().before(cell, list);
        (before, before.next(list).filter(|next| next.cells == cell + 1))
    };
    let Some(above_filled) = plane.checked_sub(planes.filled) else {
        let (before, after) = find((planes.filled - 1 - plane) * m + column, planes.holes);
        return after.map_or(CellPlace::Set, |after| CellPlace::Hole(before, after));
    };
    let cell = above_filled * m + column;
    match planes.raw.get(cell / 8) {
        Some(byte) if byte >> (cell % 8) & 1 == 1 => CellPlace::Set,
        Some(_) => CellPlace::Raw(cell),
        None => {
            let cell = cell - 8 * planes.raw.len();
            let (before, after) = find(cell, planes.tail);
            after.map_or(CellPlace::Tail(cell, before), |_| CellPlace::Set)
        }
    }
}

/// Whether setting the cell makes the lowest raw plane nearly full, or a plane of the tail too crowded.
fn changes_layout(planes: StoredPlanes<'_>, m: usize, place: &CellPlace) -> bool {
    let rare = m / RARE as usize;
    match *place {
        CellPlace::Raw(cell) if cell < m => {
            words(&planes.raw[..m / 8]).map(u64::count_zeros).sum::<u32>() as usize <= rare + 1
        }
        CellPlace::Tail(cell, before) => {
            let start = Place::default().before(cell / m * m, planes.tail);
            let end = before.before((cell / m + 1) * m, planes.tail);
            let of_plane = &planes.tail[start.bytes..end.bytes];
            of_plane.iter().filter(|&&byte| byte != gaps::SKIP).count() >= rare
        }
        _ => false,
    }
}
