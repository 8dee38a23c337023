//! What a plan node has of the running query.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, EState, ExprContext, FunctionCallInfo, Oid};

use crate::pg::{Arena, Context, Expr};

/// One execution of a query. Safe code holds it only while the query's memory context is current.
#[derive(Clone, Copy)]
pub struct Executor<'q> {
    pub(super) estate: *mut EState,
    /// Its memory is for one row's work, and is emptied after each.
    pub(super) expr_context: *mut ExprContext,
    memory: Context<'q>,
}

impl<'q> Executor<'q> {
    /// # Safety
    ///
    /// `estate` must be running for `'q`, and `memory` must be deleted together with its memory.
    pub(super) unsafe fn new(estate: *mut EState, memory: Context<'q>) -> Self {
        // SAFETY: the executor is running, and frees the expression context as it ends.
        Self { estate, expr_context: unsafe { pg_sys::CreateExprContext(estate) }, memory }
    }

    /// The node's own memory, which lasts as long as the query.
    pub fn memory(self) -> Context<'q> {
        self.memory
    }

    /// An arena that takes at most `largest_block` bytes from the system at a time, for small things.
    pub fn arena(self, name: &'static CStr, largest_block: usize) -> Arena<'q> {
        // SAFETY: the node's callbacks make the query's memory context current.
        unsafe { Arena::new(self.memory, name, largest_block) }
    }

    pub(super) fn row_memory(self) -> pg_sys::MemoryContext {
        // SAFETY: the expression context lasts as long as the query.
        unsafe { (*self.expr_context).ecxt_per_tuple_memory }
    }

    /// Raises the error that the server would, if the user may not run a function in `expr`.
    pub fn check_privileges(self, expr: Expr<'_>) {
        let scratch = self.arena(c"hll privileges", 1 << 20);
        // SAFETY: the expression is prepared but never run, and nothing keeps the result.
        unsafe { scratch.context().run(|| pg_sys::ExecInitExpr(expr.raw(), ptr::null_mut())) };
    }

    /// A `FunctionCallInfo` with room for `count` arguments. `call` is the expression from which a
    /// polymorphic function learns the types of its arguments.
    pub(super) fn new_call(
        self,
        function: Oid,
        call: *mut pg_sys::Node,
        count: usize,
        collation: Oid,
    ) -> FunctionCallInfo {
        let size = size_of::<pg_sys::FunctionCallInfoBaseData>()
            + count * size_of::<pg_sys::NullableDatum>();
        // SAFETY: zeros are a valid start for both structures, which are in the query's memory.
        unsafe {
            let site: *mut pg_sys::FmgrInfo = pg_sys::palloc0(size_of::<pg_sys::FmgrInfo>()).cast();
            pg_sys::fmgr_info(function, site);
            (*site).fn_expr = call;
            let info: FunctionCallInfo = pg_sys::palloc0(size).cast();
            ((*info).flinfo, (*info).nargs, (*info).fncollation) = (site, count as i16, collation);
            info
        }
    }
}
