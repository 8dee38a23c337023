//! When the scan emits its groups, and when it stops looking for equal keys.
//!
//! The scan never spills. When its memory is full it emits its groups early, which is a *flush*, and
//! Finalize Aggregate puts each group's pieces together. A *round* is the time between two flushes
//! of all the groups.
//!
//! This file is arithmetic alone. The engine follows it, and the planner predicts the engine by it.

/// When all the keys fit in memory but their rows do not, an eighth of the groups is emitted at a
/// time, in turn. Memory then stays full, where emptying it would leave it half full on average,
/// so each state that is emitted holds nearly twice the rows.
pub const SLICES: usize = 8;
/// More memory than this could hold more groups than 32 bits can number.
const MOST_MEMORY: usize = 16 << 30;
/// What the computed values of one batch may take. A single row may always take what it needs.
pub const BATCH_BYTES: usize = 1 << 20;

/// Grouping pays if it leaves at most this many states for each row.
const PAYING_SHARE: f64 = 0.8;
/// The same when the rows are sketches, whose states are far larger than their TOAST pointers.
const PAYING_SHARE_OF_SKETCHES: f64 = 0.25;
/// The planner wants a margin, since the ordinary plan does not emit partial states at all.
const PROMISING_SHARE: f64 = 0.75 * PAYING_SHARE;
/// With fewer rows or states than this, a wrong choice costs too little to matter.
const FEW_ROWS: f64 = 1000.0;
/// After a round that did not pay, this many times its rows are passed on, each as its own group.
const PASS_ON_FACTOR: u64 = 32;

/// Small groups only log their hashes, each with the 16-bit number of its group.
pub const LOGGED_HASH_BYTES: usize = 10;
/// The hashes for each group, on average, from which sketches take less time and room than a log.
const SKETCH_FROM: usize = 128;

/// What the engine is to do after a batch.
#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    ReadOn,
    EmitSlice,
    EmitAll,
}

/// What a round has gathered so far.
#[derive(Clone, Copy)]
pub struct Gathered {
    pub rows: u64,
    pub groups: u64,
    pub bytes: usize,
}

/// The decisions for one pass over a table.
#[derive(Clone, Copy)]
pub struct Policy {
    limit: usize,
    /// Whether emitting a group frees its state, without which a slice would gain nothing.
    frees_states: bool,
    paying_share: f64,
    /// How many more rows to pass on without looking for equal keys.
    to_pass_on: u64,
    /// The memory in use beyond which groups are next emitted.
    emit_at: usize,
}

/// The memory for groups, given `work_mem × hash_mem_multiplier`.
pub fn memory_limit(hash_memory: usize) -> usize {
    hash_memory.min(MOST_MEMORY)
}

impl Policy {
    pub fn new(limit: usize, frees_states: bool, merges_sketches: bool) -> Self {
        let paying_share = if merges_sketches { PAYING_SHARE_OF_SKETCHES } else { PAYING_SHARE };
        Self { limit, frees_states, paying_share, to_pass_on: 0, emit_at: limit }
    }

    /// Whether each row is to be a group of its own for now.
    pub fn is_passing_on(&self) -> bool {
        self.to_pass_on > 0
    }

    pub fn after_batch(&mut self, round: Gathered) -> Action {
        if self.is_passing_on() {
            self.to_pass_on = self.to_pass_on.saturating_sub(round.rows);
            return Action::EmitAll;
        }
        // One group cannot be made smaller by emitting it.
        if round.groups <= 1 || round.bytes <= self.emit_at {
            return Action::ReadOn;
        }
        if round.bytes <= self.limit {
            // The room that this slice frees is used up before the arena grows again.
            self.emit_at = round.bytes;
            return Action::EmitSlice;
        }
        let has_paid = round.groups as f64 <= self.paying_share * round.rows as f64;
        self.to_pass_on = if has_paid { 0 } else { PASS_ON_FACTOR * round.rows };
        let may_slice = has_paid && self.frees_states;
        self.emit_at = if may_slice { first_slice_at(self.limit) } else { self.limit };
        Action::EmitAll
    }
}

fn first_slice_at(limit: usize) -> usize {
    limit - limit / SLICES
}

/// Whether a log of hashes is now better turned into a sketch for each group.
pub fn outgrows_log(hashes: usize, groups: usize) -> bool {
    hashes >= SKETCH_FROM * groups
}

/// Whether the planner should consider a scan that turns `rows` rows into `states` partial states.
pub fn is_promising(rows: f64, states: f64) -> bool {
    states <= (PROMISING_SHARE * rows).max(FEW_ROWS)
}

/// How many states the scan emits for rows whose groups are scattered evenly among them, when the
/// groups do not fit in `limit`. A group takes `group_bytes`, and each of its rows adds `row_bytes`.
pub fn states_emitted(
    limit: usize,
    rows: f64,
    groups: f64,
    group_bytes: f64,
    row_bytes: f64,
) -> f64 {
    let groups_among = |rows: f64| -groups * (-rows / groups).exp_m1();
    // Bisection finds how many rows one round takes.
    let (mut fitting, mut too_many) = (1.0, rows);
    for _ in 0..40 {
        let rows = f64::midpoint(fitting, too_many);
        let fits = rows * row_bytes + groups_among(rows) * group_bytes <= limit as f64;
        *if fits { &mut fitting } else { &mut too_many } = rows;
    }
    let by_rounds = groups_among(fitting) * rows / fitting;

    let (room, slices) = (first_slice_at(limit) as f64 - groups * group_bytes, SLICES as f64);
    let rows_between_emissions = room.max(1.0) / row_bytes.max(1.0) * 2.0 * slices / (slices + 1.0);
    by_rounds.min(groups * rows / rows_between_emissions).max(groups)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round(rows: u64, groups: u64, bytes: usize) -> Gathered {
        Gathered { rows, groups, bytes }
    }

    #[test]
    fn nothing_is_emitted_while_it_fits_or_is_one_group() {
        let mut policy = Policy::new(memory_limit(8000), true, false);
        assert_eq!(policy.after_batch(round(500, 500, 8000)), Action::ReadOn);
        assert_eq!(policy.after_batch(round(500, 1, 80_000)), Action::ReadOn);
        assert_eq!(memory_limit(usize::MAX), MOST_MEMORY);
    }

    #[test]
    fn a_round_that_paid_is_followed_by_slices_if_they_free_memory() {
        for (frees_states, expected) in [(true, Action::EmitSlice), (false, Action::ReadOn)] {
            let mut policy = Policy::new(8000, frees_states, false);
            assert_eq!(policy.after_batch(round(1000, 800, 8001)), Action::EmitAll);
            assert_eq!(policy.after_batch(round(500, 400, 7000)), Action::ReadOn);
            assert_eq!(policy.after_batch(round(600, 400, 7500)), expected);
            assert_eq!(policy.after_batch(round(700, 400, 7500)), Action::ReadOn);
        }
    }

    #[test]
    fn a_round_that_did_not_pay_is_followed_by_passing_on_and_another_try() {
        for (merges_sketches, groups) in [(false, 801), (true, 251)] {
            let mut policy = Policy::new(8000, true, merges_sketches);
            assert_eq!(policy.after_batch(round(1000, groups, 8001)), Action::EmitAll);
            for _ in 0..PASS_ON_FACTOR {
                assert!(policy.is_passing_on());
                assert_eq!(policy.after_batch(round(1000, 1000, 0)), Action::EmitAll);
            }
            assert_eq!(policy.after_batch(round(1000, 1000, 7500)), Action::ReadOn);
        }
    }

    #[test]
    fn more_memory_means_fewer_states_down_to_one_for_each_group() {
        let emitted = [1 << 10, 1 << 20, 1 << 22, 1 << 30]
            .map(|limit| states_emitted(limit, 1e6, 1e4, 32.0, LOGGED_HASH_BYTES as f64));
        assert!(emitted.is_sorted_by(|a, b| a > b) && emitted[3] == 1e4, "{emitted:?}");
        assert!(!is_promising(1e6, emitted[0]) && is_promising(1e6, emitted[1]));
        assert!(is_promising(900.0, 900.0) && BATCH_BYTES < MOST_MEMORY);
        assert!(outgrows_log(1280, 10) && !outgrows_log(1279, 10));
    }
}
