//! What a batch scan is asked to give, and the same in terms of an Append's child.

use crate::batch::MergedTime;
use crate::pg::Expr;
use crate::pg::planner::{Private, Target};

pub struct Request<'p> {
    /// The keys, and then the aggregates as partial states.
    pub target: Target<'p>,
    /// The keys that are times which the nodes above see only in steps. Only below a join.
    pub merged_times: Vec<MergedTime<'p>>,
}

impl<'p> Request<'p> {
    /// Every expression that the scan computes for a row: the keys, and the aggregates' inputs.
    pub fn evaluated(&self) -> Vec<Expr<'p>> {
        let inputs = |output: Expr<'p>| {
            output.aggregate().map_or(vec![output], |call| call.inputs().collect())
        };
        self.target.exprs().into_iter().flat_map(inputs).collect()
    }

    /// The same request with each of an Append's `columns` replaced by a child's at that position.
    ///
    /// For the branch `SELECT at::date, -id` under the columns `day, id`, `hll_agg(id)` becomes
    /// `hll_agg(-id)`. There is none if the request reads a column that the Append lacks.
    pub fn translate(&self, columns: &[Expr<'p>], of_child: &[Expr<'p>]) -> Option<Self> {
        let translate = |expr: Expr<'p>| expr.substitute(columns, of_child);
        let target = self.target.map(translate)?;
        let outputs = target.exprs();
        // The server finds a scan's outputs by their expressions, so it would take two equal keys
        // for one. A time is merged only while it is a column that no other key repeats.
        let stands_alone = |time: &&MergedTime<'p>| {
            let key = outputs[time.key];
            key.column().is_some() && outputs.iter().filter(|other| other.equals(key)).count() == 1
        };
        let merged_times = self
            .merged_times
            .iter()
            .filter(stands_alone)
            .map(|time| Some(MergedTime { key: time.key, seen_as: translate(time.seen_as)? }));
        Some(Self { target, merged_times: merged_times.collect::<Option<_>>()? })
    }

    pub fn to_private(&self) -> Private<'p> {
        let (numbers, exprs) =
            self.merged_times.iter().map(|time| (time.key, time.seen_as)).unzip();
        Private { numbers, exprs }
    }
}

/// The keys and the aggregates among a scan's outputs.
pub fn split_outputs<'o, 'p>(outputs: &'o [Expr<'p>]) -> (&'o [Expr<'p>], &'o [Expr<'p>]) {
    outputs.split_at(outputs.partition_point(|output| output.aggregate().is_none()))
}
