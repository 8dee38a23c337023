//! A query or a subquery, before it is planned.

use pgrx::pg_sys::{self, NodeTag, Oid, RTEKind};

use super::expr::Expr;
use super::list::{downcast, members};
use crate::pg::version;

#[derive(Clone, Copy)]
pub struct Query<'n>(Expr<'n>);

/// An item of a query's range table.
pub struct RangeEntry<'n> {
    /// The OID and the `relkind` of a table.
    pub table: Option<(Oid, u8)>,
    /// A subquery in `FROM`, or the query of a view.
    pub subquery: Option<Query<'n>>,
    pub is_security_barrier: bool,
}

impl<'n> Query<'n> {
    pub fn of(node: Expr<'n>) -> Option<Self> {
        (node.tag()? == NodeTag::T_Query).then_some(Self(node))
    }

    pub fn node(self) -> Expr<'n> {
        self.0
    }

    fn fields(self) -> pg_sys::Query {
        // SAFETY: `of` has checked the tag, and no query is ever replaced in place.
        unsafe { *self.0.raw() }
    }

    pub fn has_aggregates(self) -> bool {
        self.fields().hasAggs
    }

    pub fn is_select(self) -> bool {
        self.fields().commandType == pg_sys::CmdType::CMD_SELECT
    }

    /// Whether it is a `SELECT` that writes nothing, and that no rule has produced.
    pub fn is_plain_select(self) -> bool {
        let query = self.fields();
        self.is_select()
            && query.querySource == pg_sys::QuerySource::QSRC_ORIGINAL
            && !query.hasModifyingCTE
    }

    /// What `UPDATE`, `ON CONFLICT` and `MERGE` assign, in the query and in its `WITH` list. Each list
    /// of expressions comes with the query that it is in.
    pub fn assignments(self) -> Vec<(Self, Expr<'n>)> {
        let query = self.fields();
        // SAFETY: these lists hold target entries, actions and CTEs, which the server's walkers take.
        unsafe {
            let lists = [
                (query.commandType == pg_sys::CmdType::CMD_UPDATE).then_some(query.targetList),
                query.onConflict.as_ref().map(|clause| clause.onConflictSet),
                Some(version::merge_actions(&query)).filter(|actions| !actions.is_null()),
            ];
            let own = lists.into_iter().flatten().map(|list| (self, Expr::new(list)));
            let ctes =
                members::<pg_sys::CommonTableExpr>(query.cteList).filter(|_| query.hasModifyingCTE);
            let in_ctes = ctes
                .filter_map(|cte| Self::of(Expr::new((*cte).ctequery)))
                .flat_map(Self::assignments);
            own.chain(in_ctes).collect()
        }
    }

    /// The range table index and the OID of the relation that the query modifies.
    pub fn target(self) -> Option<(i64, Oid)> {
        let index = self.fields().resultRelation;
        let (relation, _) = self.range_table().get(usize::try_from(index - 1).ok()?)?.table?;
        Some((index.into(), relation))
    }

    /// `HAVING`, if there is one, and the keys of GROUP BY, which make the groups that it tests.
    ///
    /// Before 18 the keys are in the target list. Since then they have an entry in the range table.
    pub fn having_and_its_keys(self) -> Vec<Expr<'n>> {
        let query = self.fields();
        if query.havingQual.is_null() {
            return Vec::new();
        }
        // SAFETY: the range table holds entries, and each member of GROUP BY refers to a target entry.
        // Each part is an expression of the query or a list of them.
        unsafe {
            let in_targets = members(query.groupClause)
                .map(|clause| pg_sys::get_sortgroupclause_expr(clause, query.targetList));
            let in_range_table = members::<pg_sys::RangeTblEntry>(query.rtable)
                .filter_map(|entry| version::keys_of_group_entry(&*entry));
            let parts = in_targets.chain(in_range_table).chain([query.havingQual]);
            parts.map(|part| Expr::new(part)).collect()
        }
    }

    /// The queries of the `security_barrier` views in its FROM.
    pub fn security_barriers(self) -> impl Iterator<Item = Self> {
        let entries = self.range_table().into_iter().filter(|entry| entry.is_security_barrier);
        entries.filter_map(|entry| entry.subquery)
    }

    pub fn range_table(self) -> Vec<RangeEntry<'n>> {
        // SAFETY: the list holds entries, and only the fields for an entry's own kind are read.
        unsafe {
            let entries =
                members::<pg_sys::RangeTblEntry>(self.fields().rtable).map(|entry| &*entry);
            let describe = |entry: &pg_sys::RangeTblEntry| RangeEntry {
                table: (entry.rtekind == RTEKind::RTE_RELATION)
                    .then_some((entry.relid, entry.relkind as u8)),
                subquery: (entry.rtekind == RTEKind::RTE_SUBQUERY)
                    .then(|| Self::of(Expr::new(entry.subquery)))
                    .flatten(),
                is_security_barrier: entry.security_barrier,
            };
            entries.map(describe).collect()
        }
    }
}

impl Expr<'_> {
    /// Whether this is a call of an aggregate that came from the catalog, as a view's does. Only what the
    /// client wrote has a place in the statement's text.
    pub fn is_stored_aggregate(self) -> bool {
        // SAFETY: the tag is paired with its struct.
        let call = unsafe { downcast::<pg_sys::Aggref, _>(self.0, NodeTag::T_Aggref) };
        call.is_some_and(|call| call.location < 0)
    }

    /// Whether this is the check that row-level security makes of a row that is written.
    pub fn is_check_of_policy(self) -> bool {
        // SAFETY: the tag is paired with its struct.
        let check =
            unsafe { downcast::<pg_sys::WithCheckOption, _>(self.0, NodeTag::T_WithCheckOption) };
        check.is_some_and(|check| check.kind != pg_sys::WCOKind::WCO_VIEW_CHECK)
    }
}
