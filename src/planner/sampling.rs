//! Counting a key's values in a sample, where no statistics tell.
//!
//! Without statistics the planner expects 200 groups. Were nearly every row its own, the scan would
//! only add work. And it takes `properties->>'os'` to have as many values as there are documents.

use std::hash::{DefaultHasher, Hash, Hasher};

use pgrx::pg_sys::Oid;

use super::{Grouping, sources};
use crate::pg::expr::{Expr, Form};
use crate::pg::sample::{Sample, json_field};
use crate::pg::{Context, Datum, Layout, List, function};

/// Larger documents are not fetched, and count as all different.
const LARGEST_DOCUMENT: usize = 2000;

/// What a key's value depends on: a column, or a field of one.
pub struct Part {
    column: Expr,
    field: Option<(Oid, Datum)>,
}

/// The parts of `key`, if the planner's statistics say nothing of some of them.
pub fn unknown_parts(grouping: &Grouping, key: Expr) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    key.walk(|node| {
        let part =
            node.column().map(|_| Part { column: node, field: None }).or_else(|| field_of(node));
        let goes_deeper = part.is_none();
        parts.extend(part);
        goes_deeper
    });
    let is_unknown =
        |part: &Part| part.field.is_some() || !grouping.statistics(part.column).are_known;
    let is_in_heap = |part: &Part| heap_of(grouping, part).is_some();
    (parts.iter().any(is_unknown) && parts.iter().all(is_in_heap)).then_some(parts)
}

fn field_of(node: Expr) -> Option<Part> {
    let Form::Call(called, args) = node.form() else { return None };
    let ("jsonb_object_field_text" | "jsonb_extract_path_text", &[column, path]) =
        (function::built_in_symbol(called)?, &args[..])
    else {
        return None;
    };
    Some(Part { column: column.column().map(|_| column)?, field: Some((called, path.constant()?)) })
}

/// The heap that a part is in, and its number of rows.
fn heap_of(grouping: &Grouping, part: &Part) -> Option<(Oid, f64)> {
    // SAFETY: the column is one of the query's, so its table is among the planner's relations.
    unsafe {
        let relation = *(*grouping.root).simple_rel_array.add(part.column.column()?.table as usize);
        let table = sources::table(grouping.root, relation.as_mut()?)?;
        (!table.inh && sources::is_heap(grouping.root, relation))
            .then_some((table.relid, (*relation).tuples))
    }
}

/// How many combinations of values the parts have, unless their tables are too small to sample.
pub fn count_values(grouping: &Grouping, mut parts: Vec<Part>) -> Option<f64> {
    let table_of = |part: &Part| part.column.column().map(|column| column.table);
    parts.sort_by_key(table_of);
    let count_in_table = |parts: &[Part]| {
        let (table, rows) = heap_of(grouping, &parts[0])?;
        // SAFETY: it is one of the query's heaps.
        let sample = unsafe { Sample::of(table) };
        (sample.len() > 0).then(|| extrapolate(&mut fingerprints(&sample, parts), rows))
    };
    parts.chunk_by(|a, b| table_of(a) == table_of(b)).map(count_in_table).product()
}

/// A hash of the parts' values for each row.
fn fingerprints(sample: &Sample, parts: &[Part]) -> List<u64> {
    let mut hashes = List::new_in(Context::current());
    hashes.resize(sample.len(), 0);
    for part in parts {
        let (number, layout) =
            (part.column.column().map_or(1, |column| column.number), part.column.ty().layout());
        for (hash, mut value) in hashes.iter_mut().zip(sample.column(number)) {
            if let (Some((function, path)), Some(document)) = (part.field, value)
                && document.unpacked_len() <= LARGEST_DOCUMENT
            {
                value = json_field(function, document, path);
            }
            let mut hasher = DefaultHasher::new();
            let word = value.filter(|_| matches!(layout, Layout::ByValue(_))).map(Datum::i64);
            (*hash, word, value.as_ref().map(|value| value.stored(layout))).hash(&mut hasher);
            *hash = hasher.finish();
        }
    }
    hashes
}

/// The estimator of Haas and Stokes, as ANALYZE uses it.
fn extrapolate(sample: &mut [u64], rows: f64) -> f64 {
    sample.sort_unstable();
    let runs = || sample.chunk_by(PartialEq::eq);
    let [size, distinct, once] =
        [sample.len(), runs().count(), runs().filter(|run| run.len() == 1).count()]
            .map(|n| n as f64);
    size * distinct / (size - once + once * size / rows.max(size))
}
