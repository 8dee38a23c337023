//! `hll.force_groupagg`: group by sorting wherever the keys can be sorted.

use pgrx::pg_sys::{self, AggSplit, AggStrategy, NodeTag, Path};

use super::Grouping;
use super::grouping::Aggregation;
use crate::pg::list::{list_of, members};

pub fn apply(grouping: &Grouping) {
    // SAFETY: these are the planner's lists of paths, and a path that leaves one is not freed.
    unsafe {
        let sorted =
            list_of(members((*grouping.output).pathlist).filter(|&path| !hashes_groups(path)));
        // A hashed path has usually pushed every sorted one out by now, so one is made afresh.
        let can_add = grouping.can_sort() && grouping.query().groupingSets.is_null();
        if can_add || !sorted.is_null() {
            (*grouping.output).pathlist = sorted;
        }
        if can_add {
            let keys = grouping.keys(grouping.clause()).into_iter().map(|(key, _)| key);
            let aggregation = Aggregation {
                strategy: AggStrategy::AGG_SORTED,
                split: AggSplit::AGGSPLIT_SIMPLE,
                clause: grouping.clause(),
                groups: grouping.level.count_groups(keys, grouping.input_rows()),
                state_bytes: f64::INFINITY,
            };
            let path = grouping.aggregate((*grouping.input).cheapest_total_path, &aggregation);
            pg_sys::add_path(grouping.output, path);
        }
    }
}

/// Whether the path, or the partial aggregation under it, keeps its groups in a hash table.
///
/// # Safety
///
/// `path` must be a path.
unsafe fn hashes_groups(path: *mut Path) -> bool {
    // SAFETY: each tag is paired with its struct.
    unsafe {
        match (*path).type_ {
            NodeTag::T_AggPath => {
                let aggregation = &*path.cast::<pg_sys::AggPath>();
                aggregation.aggstrategy == AggStrategy::AGG_HASHED
                    || hashes_groups(aggregation.subpath)
            }
            NodeTag::T_GroupingSetsPath => {
                (*path.cast::<pg_sys::GroupingSetsPath>()).aggstrategy != AggStrategy::AGG_SORTED
            }
            NodeTag::T_SortPath => hashes_groups((*path.cast::<pg_sys::SortPath>()).subpath),
            NodeTag::T_GatherPath => hashes_groups((*path.cast::<pg_sys::GatherPath>()).subpath),
            NodeTag::T_GatherMergePath => {
                hashes_groups((*path.cast::<pg_sys::GatherMergePath>()).subpath)
            }
            NodeTag::T_AppendPath => members((*path.cast::<pg_sys::AppendPath>()).subpaths)
                .any(|part| hashes_groups(part)),
            _ => false,
        }
    }
}
