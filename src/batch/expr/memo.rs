//! Evaluating an expression once for each distinct input.
//!
//! `region <> 'eu'` has 45 answers in a table of millions. A [`Dictionary`] numbers the distinct
//! regions, and a [`Memo`] holds each number's answer. When few inputs repeat, it gives up.

use crate::batch::groups::{Group, Grouper, Hashed};
use crate::pg::{Column, Context, Datum, Layout, List, Row};

const MOST_ENTRIES: usize = 8192;
const MOST_BYTES: usize = 512 << 10;
/// Below this it is too early to tell whether inputs repeat.
const TRIAL_ENTRIES: usize = 1024;

pub struct Dictionary {
    pub inputs: Vec<usize>,
    layouts: Vec<Layout>,
    entries: &'static mut Hashed,
    /// The entry of each selected row, if the rows in hand have been looked up.
    numbers: Vec<Group>,
    has_rows: bool,
    rows_seen: usize,
    /// What its entries take, and the answers to them.
    bytes: usize,
}

impl Dictionary {
    pub fn new(inputs: &[usize], layouts: &[Layout], memory: Context) -> Self {
        Self {
            inputs: inputs.to_vec(),
            layouts: layouts.to_vec(),
            entries: memory.leak(Hashed::new(layouts, memory)),
            numbers: Vec::new(),
            has_rows: false,
            rows_seen: 0,
            bytes: 0,
        }
    }

    pub fn forget_rows(&mut self) {
        self.has_rows = false;
    }

    /// Finds the entries of `rows`, in a batch of `len`. Returns false once it has given up.
    pub fn look_up(&mut self, columns: &[Column], rows: &[Row], len: usize) -> bool {
        if self.bytes > MOST_BYTES {
            return false;
        }
        if self.has_rows {
            return true;
        }
        let known = self.entries.len();
        if known > MOST_ENTRIES || (known > TRIAL_ENTRIES && 4 * known > 3 * self.rows_seen) {
            return false;
        }
        let keys: Vec<&Column> = self.inputs.iter().map(|&input| &columns[input]).collect();
        self.numbers.resize(len, 0);
        self.entries.assign(&keys, rows, &mut self.numbers);
        (self.has_rows, self.rows_seen) = (true, self.rows_seen + rows.len());

        let mut values = vec![None; keys.len()];
        for entry in known..self.entries.len() {
            self.entries.keys(entry, &mut values);
            let sizes = values
                .iter()
                .zip(&self.layouts)
                .filter_map(|(value, &layout)| Some(value.as_ref()?.stored(layout).len()));
            self.bytes += sizes.sum::<usize>();
        }
        true
    }
}

/// One expression's answers, by the dictionary's entries.
pub struct Memo(&'static mut List<Answer>);

#[derive(Clone, Copy)]
struct Answer {
    is_known: bool,
    value: Option<Datum>,
}

impl Memo {
    pub fn new(memory: Context) -> Self {
        Self(memory.leak(List::new_in(memory)))
    }

    /// Fills `out` up to the first row whose answer is not known, and returns the rows from there.
    #[inline(never)]
    pub fn fill_known<'a>(
        &mut self,
        dictionary: &Dictionary,
        rows: &'a [Row],
        out: &mut Column,
    ) -> &'a [Row] {
        self.0.resize(dictionary.entries.len(), Answer { is_known: false, value: None });
        for (done, &row) in rows.iter().enumerate() {
            let answer = self.0[dictionary.numbers[usize::from(row)] as usize];
            if !answer.is_known {
                return &rows[done..];
            }
            out.set(row, answer.value);
        }
        &[]
    }

    pub fn learn(
        &mut self,
        dictionary: &mut Dictionary,
        row: Row,
        value: Option<Datum>,
        bytes: usize,
    ) {
        self.0[dictionary.numbers[usize::from(row)] as usize] = Answer { is_known: true, value };
        dictionary.bytes += bytes;
    }
}
