//! Copying one of the server's paths with a batch scan at each leaf.
//!
//! | The server's path           | The copy                                      |
//! | --------------------------- | --------------------------------------------- |
//! | A sequential scan of a heap | A batch scan of its pages                     |
//! | An Append                   | The same Append, over a copy of each child    |
//! | Anything else               | A batch scan with that path as its child plan |

use super::cost;
use super::estimate::Estimate;
use super::plan::{self, BatchScan};
use super::request::Request;
use crate::analysis::batchable::is_batchable;
use crate::pg::Expr;
use crate::pg::planner::{Append, CustomPath, Path, PathKind, Target};

/// A path that gives partial states.
#[derive(Clone, Copy)]
pub struct States<'p> {
    pub path: Path<'p>,
    /// Whether a scan in it reads a table's rows where they are stored, without copying each.
    pub reads_table: bool,
    /// Whether it is one scan over a child plan, and so a plan node that names no relation.
    pub is_over_child: bool,
}

/// A copy of `path` that gives what `request` asks for. The request must be in terms of the path's
/// columns, and the scan must be able to evaluate it.
pub fn swap<'p>(path: Path<'p>, request: &Request<'p>) -> Option<States<'p>> {
    let path = path.unprojected();
    let in_children = match path.kind() {
        PathKind::Append(append) => swap_children(append, request),
        _ => None,
    };
    in_children.or_else(|| scan(path, request))
}

fn swap_children<'p>(append: Append<'p>, request: &Request<'p>) -> Option<States<'p>> {
    // The server's Append asks all its foreign tables at once, which it cannot do through a scan.
    if append.children().iter().any(|child| child.rel().reads_foreign_table()) {
        return None;
    }
    let (columns, mut reads_table) = (append.target().exprs(), false);
    let path = append.with_children(request.target, |child| {
        let request = request.translate(&columns, &child.target().exprs())?;
        // A branch of UNION ALL can put any expression in the place of a column.
        request.evaluated().into_iter().all(is_batchable).then_some(())?;
        let states = swap(child, &request)?;
        reads_table |= states.reads_table;
        Some(states.path)
    })?;
    Some(States { path, reads_table, is_over_child: false })
}

/// One batch scan for all of a path's rows.
fn scan<'p>(path: Path<'p>, request: &Request<'p>) -> Option<States<'p>> {
    let inputs = Expr::columns_in(request.evaluated());
    (inputs.len() <= Target::MOST_COLUMNS).then_some(())?;
    let (rel, source) = (path.rel(), path.giving(inputs)?);
    let reads_pages = matches!(path.kind(), PathKind::SeqScan)
        && rel.is_heap()
        // Plan advice checks afterwards that the scan which it named is in the plan.
        && !rel.advice().names_scan
        && plan::can_check(&rel.conditions());
    let estimate = Estimate::new(rel, request).of_share(source.cost().rows / rel.rows());
    let scan = CustomPath {
        rel,
        source,
        reads_table: reads_pages,
        target: request.target,
        cost: cost::of_scan(source, reads_pages, request, &estimate),
        private: request.to_private(),
    };
    let reads_table = reads_pages || matches!(path.kind(), PathKind::IndexScan);
    Some(States { path: scan.make::<BatchScan>(), reads_table, is_over_child: !reads_pages })
}
