//! Evaluating an expression once for each distinct input.
//!
//! `region LIKE 'eu%'` has 45 answers in a table of millions. A [`Dictionary`] numbers the distinct
//! regions, and a [`Memo`] holds the answer for each number. Expressions of the same columns share
//! a dictionary. If few inputs repeat, the dictionary gives up and every row is evaluated.

use super::{Flow, Program, Step, Value};
use crate::batch::groups::{Group, Grouper, Hashed};
use crate::pg::{Column, Row, Type};

const MOST_ENTRIES: usize = 8192;
/// With fewer entries than this it is too early to tell whether inputs repeat.
const TRIAL_ENTRIES: usize = 1024;
/// What one dictionary may take, and what one memo's answers may.
const MOST_BYTES: usize = 1 << 20;

/// A step whose value is the number of the row's combination of `keys`, or NULL once it has given up.
pub struct Dictionary {
    keys: Vec<Value>,
    entries: Option<&'static mut Hashed<'static>>,
    numbers: Vec<Group>,
    rows_seen: usize,
    bytes: usize,
}

impl Dictionary {
    pub fn new(keys: Vec<Value>) -> Self {
        Self { keys, entries: None, numbers: Vec::new(), rows_seen: 0, bytes: 0 }
    }

    fn has_given_up(&self) -> bool {
        let known = self.entries.as_ref().map_or(0, |entries| entries.len());
        let few_repeat = known > TRIAL_ENTRIES && 4 * known > 3 * self.rows_seen;
        few_repeat || known > MOST_ENTRIES || self.bytes > MOST_BYTES
    }
}

impl Step for Dictionary {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        if self.has_given_up() {
            out.set_null(rows[0]);
            return Ok(());
        }
        self.keys.iter().try_for_each(|&key| program.fill(key, rows))?;
        let (keys, arena) = (program.columns(&self.keys), program.scan_memory());
        let size_before = arena.size();
        let entries = self.entries.get_or_insert_with(|| {
            let types: Vec<Type> = keys.iter().map(|key| key.ty()).collect();
            // SAFETY: `forget` lets go of the entries before that memory is reset.
            let memory = unsafe { arena.unbound_context() };
            memory.leak(Hashed::new(&types, memory))
        });
        let words = out.words_mut();
        self.numbers.resize(words.len(), 0);
        entries.assign(&keys, rows, &mut self.numbers);
        rows.iter()
            .for_each(|&row| words[usize::from(row)] = self.numbers[usize::from(row)].into());
        self.rows_seen += rows.len();
        self.bytes += arena.size().saturating_sub(size_before);
        Ok(())
    }

    fn forget(&mut self) {
        (self.entries, self.rows_seen, self.bytes) = (None, 0, 0);
    }
}

/// A step that runs `inner` only for the first row with each of a dictionary's numbers.
pub struct Memo {
    dictionary: Value,
    inner: Box<dyn Step>,
    /// The datum for each number, if it is known.
    answers: Vec<Option<Option<i64>>>,
    bytes: usize,
}

impl Memo {
    pub fn new(dictionary: Value, inner: Box<dyn Step>) -> Self {
        Self { dictionary, inner, answers: Vec::new(), bytes: 0 }
    }

    /// Fills `out` up to the first row whose answer is not known, and returns the rows from there.
    #[inline(never)]
    fn fill_known<'r>(&self, numbers: &[i64], rows: &'r [Row], out: &mut Column) -> &'r [Row] {
        for (done, &row) in rows.iter().enumerate() {
            match self.answers.get(numbers[usize::from(row)] as usize) {
                // SAFETY: the answers are copies, which are kept until `forget`.
                Some(&Some(answer)) => unsafe { out.set(row, answer) },
                _ => return &rows[done..],
            }
        }
        &[]
    }

    /// Remembers the answer that `out` has for `row`.
    fn learn(&mut self, program: &Program, row: Row, out: &Column) {
        let number = program.column(self.dictionary).words()[usize::from(row)] as usize;
        self.answers.resize(self.answers.len().max(number + 1), None);
        // SAFETY: a column holds no expanded object, and the copy is not detoasted here.
        let copy =
            out.get(row).map(|value| unsafe { value.copy_to(program.scan_memory().context()) });
        self.bytes += copy.map_or(0, |copy| copy.stored().len());
        self.answers[number] = Some(copy.map(|copy| copy.i64()));
    }
}

impl Step for Memo {
    fn fill(&mut self, program: &mut Program, mut rows: &[Row], out: &mut Column) -> Flow {
        if self.bytes <= MOST_BYTES {
            program.fill(self.dictionary, rows)?;
        }
        while self.bytes <= MOST_BYTES && !program.column(self.dictionary).has_nulls() {
            rows = self.fill_known(program.column(self.dictionary).words(), rows, out);
            let Some(&row) = rows.first() else { return Ok(()) };
            self.inner.fill(program, &[row], out)?;
            self.learn(program, row, out);
        }
        self.inner.fill(program, rows, out)
    }

    fn tidy(&mut self) {
        self.inner.tidy();
    }

    fn forget(&mut self) {
        self.inner.forget();
        (self.answers, self.bytes) = (Vec::new(), 0);
    }
}
