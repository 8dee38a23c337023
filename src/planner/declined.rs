//! Why a query keeps the ordinary plan, in words that tell a user what to change.

use std::fmt;

use pgrx::pg_sys::Oid;

use crate::analysis::batchable::{MOST_DEPTH, Obstacle};
use crate::pg::function;
use crate::pg::planner::Target;

/// Each OID is an aggregate's.
#[derive(Clone, Copy)]
pub enum Declined {
    TurnedOff,
    SortingIsForced,
    HashingIsOff,
    OtherExtension,
    CannotSplit(Oid),
    OrderedInput(Oid),
    SizeOfRow(Oid),
    UnknownEncoding(Oid),
    InKey(Obstacle),
    InAggregate(Oid, Obstacle),
    UngroupedColumn,
    ManyColumns,
    GroupingSets,
    TwinOfKey,
    FixedKeyOfSets,
    NoRows,
    FewRows,
    NoTableToRead,
    SubqueryInOneTimeFilter,
    VolatileInput,
    ManyGroups,
    Dearer,
}

impl fmt::Display for Declined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = function::name;
        f.write_str(&match *self {
            Self::TurnedOff => "hll.enable_batch_scan is off".into(),
            Self::SortingIsForced => "hll.force_groupagg is on".into(),
            Self::HashingIsOff => "enable_hashagg is off".into(),
            Self::OtherExtension => "another extension plans this query".into(),
            Self::CannotSplit(aggregate) => {
                format!("{} cannot be split; compute it in a query of its own", name(aggregate))
            }
            Self::OrderedInput(aggregate) => format!(
                "{} has DISTINCT or ORDER BY; drop that, or compute it in a query of its own",
                name(aggregate)
            ),
            Self::SizeOfRow(aggregate) => {
                format!("an option of {} depends on the row; make it a constant", name(aggregate))
            }
            Self::UnknownEncoding(aggregate) => {
                format!(
                    "the text encoding of {} is not one that it knows; make it a constant",
                    name(aggregate)
                )
            }
            Self::InKey(obstacle) => format!("a key of GROUP BY {}", describe(obstacle)),
            Self::InAggregate(aggregate, obstacle) => {
                format!("the input of {} {}", name(aggregate), describe(obstacle))
            }
            Self::UngroupedColumn => "an output column is not in GROUP BY; add it there".into(),
            Self::ManyColumns => format!(
                "it needs a column for each key and aggregate, and a row has at most {}; split the query",
                Target::MOST_COLUMNS
            ),
            Self::GroupingSets => "grouping sets must all differ, and have 1 to 31 keys that \
                can be hashed, of which none is constant or repeated"
                .into(),
            Self::TwinOfKey => "an output or HAVING has a key of the grouping sets in another \
                spelling; write it as GROUP BY does"
                .into(),
            Self::FixedKeyOfSets => "the conditions fix a key of the grouping sets, which \
                PostgreSQL before 18 may then fail to sort by; take it out of GROUP BY"
                .into(),
            Self::NoRows => "the query's conditions leave no rows".into(),
            Self::FewRows => "an index finds so few rows that there is nothing to gain".into(),
            Self::NoTableToRead => "without GROUP BY it must read a table itself; move any join, \
                subquery or volatile function out of FROM and WHERE"
                .into(),
            Self::SubqueryInOneTimeFilter => "a condition reads no column, but has a subquery under \
                IN, ANY or ALL; write it as (SELECT condition)"
                .into(),
            Self::VolatileInput => "a volatile function in FROM, WHERE or a subquery, or a WITH that \
                writes, could change a stable function's result; call that in a subquery that ends in OFFSET 0"
                .into(),
            Self::ManyGroups => "it expects to leave most rows ungrouped; run ANALYZE if there \
                are few groups, or raise work_mem if there are many"
                .into(),
            Self::Dearer => "the ordinary plan is expected to cost less".into(),
        })
    }
}

fn describe(obstacle: Obstacle) -> String {
    let flaw = match obstacle {
        Obstacle::Depth => &format!("is nested more than {MOST_DEPTH} deep"),
        Obstacle::Volatile => "calls a volatile function",
        Obstacle::SetReturning => "calls a set-returning function",
        Obstacle::SystemColumn => "reads a system column or a whole row",
        Obstacle::Record => "reads a record whose fields have no declared types",
        Obstacle::Subquery => "has a subquery that runs for each row",
        Obstacle::Placeholder => {
            "reads an expression of a subquery below an outer join or grouping sets"
        }
        Obstacle::JsonQuery => "calls json_exists, json_query or json_value",
    };
    format!("{flaw}; make that a plain column of a subquery that ends in OFFSET 0")
}
