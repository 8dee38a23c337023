//! `hll.force_groupagg`: group by sorting wherever the keys can be sorted.

use crate::pg::planner::{Aggregation, Grouping, Offer, Path, PathKind, Strategy};

pub fn offer(grouping: Grouping<'_>) -> Offer<'_> {
    let (input, keys) = (grouping.input_path(), grouping.keys());
    let keys = keys.into_iter().map(|key| grouping.before_grouping(key).expr());
    // A hashed path has usually pushed every sorted one out by now, so one is made afresh.
    let sorted = (grouping.can_sort() && grouping.sets().is_empty()).then(|| Aggregation {
        strategy: Strategy::Sorted,
        is_finalize: false,
        extra_key: None,
        groups: grouping.root().count_groups(keys, input.cost().rows),
        state_bytes: f64::INFINITY,
        reserved_bytes: 0.0,
    });
    Offer {
        added: sorted.iter().map(|sorted| grouping.aggregate(input, sorted)).collect(),
        removed: grouping.paths().into_iter().filter(|&path| hashes_groups(path)).collect(),
    }
}

/// Whether the path, or the partial aggregation under it, may keep its groups in a hash table.
fn hashes_groups(path: Path<'_>) -> bool {
    match path.kind() {
        PathKind::Aggregate(Strategy::Hashed, _) => true,
        PathKind::Aggregate(_, input) | PathKind::Collect(input) => hashes_groups(input),
        PathKind::Append(append) => append.children().into_iter().any(hashes_groups),
        // Any input of such a join could be hashed.
        _ => path.unprojected().rel().is_grouped_eagerly(),
    }
}
