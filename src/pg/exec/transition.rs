//! A built-in aggregate's own transition and serial functions, called as an Aggregate node calls them.

use std::ptr;

use pgrx::pg_sys::{self, FunctionCallInfo, NodeTag, NullableDatum, Oid};

use super::column::Column;
use super::executor::Executor;
use super::rows::Row;
use crate::pg::boundary::try_raw;
use crate::pg::memory::arena::finish_row;
use crate::pg::nodes::list::allocate;
use crate::pg::{
    AggregateDefinition, Arena, Context, ContextVec, Datum, Expr, Type, function, raw, version,
};

/// The state that a planned call of an aggregate has before any row. `None` is NULL.
pub fn initial_state<'m>(call: Expr<'_>, memory: Context<'m>) -> Option<Datum<'m>> {
    let text = AggregateDefinition::of(call.aggregate()?.function)?.initial?;
    // SAFETY: the node is an aggregate's call.
    let ty = Type::of(unsafe { (*call.raw::<pg_sys::Aggref>()).aggtranstype });
    Some(Datum::parse(&text, ty, memory))
}

/// One call of an aggregate in a query, ready to take rows.
#[derive(Clone, Copy)]
pub struct Transition<'q> {
    executor: Executor<'q>,
    /// A stand-in for the Aggregate node that aggregate functions expect to be called by. They ask
    /// it for the memory context in which to keep their states.
    caller: *mut pg_sys::AggState,
    step: FunctionCallInfo,
    serial: Option<FunctionCallInfo>,
    initial: Option<Datum<'q>>,
    argument_types: &'q [Type],
    state_type: Type,
}

impl<'q> Transition<'q> {
    /// There is one only for a built-in aggregate that can be split, with no DISTINCT or ORDER BY.
    /// None of those keeps an expanded object as its state, or asks to be called back to clean up.
    ///
    /// Finalize Aggregate checks the privilege on the aggregate itself, and this checks the rest.
    pub fn new(executor: Executor<'q>, call: Expr<'q>) -> Option<Self> {
        let parts = call
            .aggregate()
            .filter(|parts| function::is_built_in(parts.function) && !parts.is_ordered)?;
        let definition = AggregateDefinition::of(parts.function)
            .filter(|definition| definition.combine != pg_sys::InvalidOid)?;
        let mut argument_types = ContextVec::new_in(executor.memory());
        argument_types.extend(parts.args.iter().map(|arg| arg.ty().underlying()));
        let mut types = [pg_sys::InvalidOid; pg_sys::FUNC_MAX_ARGS as usize];
        let mut signature = ptr::null_mut();
        // SAFETY: the node is a call of an aggregate, and the functions are that aggregate's. All that
        // is made is in the query's memory.
        unsafe {
            let aggref = call.raw::<pg_sys::Aggref>();
            let pg_sys::Aggref {
                aggfnoid, aggvariadic, aggtranstype, inputcollid, aggsplit, ..
            } = *aggref;
            // A Finalize Aggregate's call takes states, and not the aggregate's own arguments.
            (aggsplit & pg_sys::AGGSPLITOP_COMBINE == 0).then_some(())?;
            let mut caller = pg_sys::AggState {
                aggsplit: pg_sys::AggSplit::AGGSPLIT_INITIAL_SERIAL,
                tmpcontext: executor.expr_context,
                curaggcontext: allocate(*executor.expr_context),
                curpertrans: allocate(pg_sys::AggStatePerTransData {
                    aggref,
                    ..Default::default()
                }),
                ..Default::default()
            };
            (caller.ss.ps.type_, caller.ss.ps.state) = (NodeTag::T_AggState, executor.estate);
            let caller = allocate(caller);
            let prepare = |function: Oid, signature: *mut pg_sys::Expr, count: usize| {
                if !version::may_execute(function, function::owner(aggfnoid)) {
                    let (refusal, kind) =
                        (pg_sys::AclResult::ACLCHECK_NO_PRIV, pg_sys::ObjectType::OBJECT_FUNCTION);
                    pg_sys::aclcheck_error(refusal, kind, pg_sys::get_func_name(function));
                }
                let info = executor.new_call(function, signature.cast(), count, inputcollid);
                (*info).context = caller.cast();
                info
            };
            try_raw(|| {
                let count = raw::get_aggregate_argtypes(aggref, types.as_mut_ptr());
                raw::build_aggregate_transfn_expr(
                    types.as_mut_ptr(),
                    count,
                    0,
                    aggvariadic,
                    aggtranstype,
                    inputcollid,
                    definition.transition,
                    pg_sys::InvalidOid,
                    &mut signature,
                    ptr::null_mut(),
                );
            });
            let step = prepare(definition.transition, signature, 1 + argument_types.len());
            let serial = (aggtranstype == pg_sys::INTERNALOID).then(|| {
                try_raw(|| raw::build_aggregate_serialfn_expr(definition.serial, &mut signature));
                prepare(definition.serial, signature, 1)
            });
            Some(Self {
                executor,
                caller,
                step,
                serial,
                initial: initial_state(call, executor.memory()),
                argument_types: argument_types.leak(),
                state_type: Type::of(aggtranstype).underlying(),
            })
        }
    }

    /// Tells the aggregate's functions where to keep their states.
    fn keep_states_in(self, arena: &Arena<'_>) {
        // SAFETY: both structures are this transition's own, and are read only during its calls.
        unsafe { (*(*self.caller).curaggcontext).ecxt_per_tuple_memory = arena.context().raw() };
    }
}

/// One group's state.
#[derive(Clone, Copy)]
struct GroupState {
    value: NullableDatum,
    /// Whether a strict function still waits for the first input, which becomes the state.
    is_unset: bool,
}

/// The states of one aggregate, by group. All their memory is in the arena.
pub struct TransitionStates<'m> {
    transition: Transition<'m>,
    arena: &'m Arena<'m>,
    states: ContextVec<'m, GroupState>,
}

impl<'m> TransitionStates<'m> {
    pub fn new(transition: Transition<'m>, arena: &'m Arena<'m>) -> Self {
        Self { transition, arena, states: ContextVec::new_in(arena.context()) }
    }

    /// Starts a state for each new group, so that there are `groups` in all.
    pub fn extend_to(&mut self, groups: usize) {
        if self.states.capacity() < groups {
            self.states.reserve_exact(groups + groups / 8 - self.states.len());
        }
        self.states.resize_with(groups, || {
            let copy = self.transition.initial.map(|initial| self.arena.copy(initial));
            let (value, isnull) = (copy.map_or(pg_sys::Datum::null(), Datum::raw), copy.is_none());
            GroupState { value: NullableDatum { value, isnull }, is_unset: isnull }
        });
    }

    /// Adds each of `rows` to the state of its group, whose number is `groups[row]`.
    pub fn advance(&mut self, args: &[&Column<'_>], rows: &[Row], groups: &[u32]) {
        let Transition { executor, step, argument_types, state_type, .. } = self.transition;
        assert!(args.len() == argument_types.len(), "each argument has a column");
        let typed = args.iter().zip(argument_types);
        let args: Vec<_> = typed.map(|(column, &ty)| column.as_argument(ty, rows)).collect();
        let (states, memory) = (&mut self.states[..], self.arena.context());
        let has_state = |&row: &Row| (groups[usize::from(row)] as usize) < states.len();
        assert!(rows.iter().all(has_state), "each row's group has a state");
        self.transition.keep_states_in(self.arena);
        // SAFETY: the call has room for the state and for each argument, and each has its type. The
        // rows have been checked, so the loop cannot panic. One `try_raw` serves all of them.
        unsafe {
            let site = &*(*step).flinfo;
            let Some(function) = site.fn_addr else { return };
            let passed = (&raw mut (*step).args).cast::<NullableDatum>();
            let each_row = || {
                for row in rows.iter().map(|&row| usize::from(row)) {
                    let state = &mut states[groups[row] as usize];
                    let mut has_null = false;
                    for (index, (words, nulls)) in args.iter().enumerate() {
                        let (value, isnull) = (words[row].into(), nulls[row]);
                        *passed.add(index + 1) = NullableDatum { value, isnull };
                        has_null |= isnull;
                    }
                    if site.fn_strict && (has_null || state.value.isnull) {
                        if state.is_unset && !has_null {
                            state.replace(*passed.add(1), state_type, memory);
                        }
                        continue;
                    }
                    (*passed, (*step).isnull) = (state.value, false);
                    let value = function(step);
                    state.replace(
                        NullableDatum { value, isnull: (*step).isnull },
                        state_type,
                        memory,
                    );
                    finish_row(executor.row_memory());
                }
            };
            Context::from_raw(executor.row_memory()).run(|| try_raw(each_row));
        }
    }

    /// A group's state as a Partial Aggregate would emit it. A new value is made in `memory`.
    pub fn partial<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>> {
        let state @ NullableDatum { value, isnull } = self.states[group].value;
        self.transition.keep_states_in(self.arena);
        // SAFETY: the state has its type and cannot change during `'r`. The serial function takes it.
        unsafe {
            let Some(serial) = self.transition.serial else {
                return (!isnull).then(|| Datum::from_raw(value, self.transition.state_type));
            };
            let site = &*(*serial).flinfo;
            let function = site.fn_addr.filter(|_| !(isnull && site.fn_strict))?;
            *(&raw mut (*serial).args).cast::<NullableDatum>() = state;
            (*serial).isnull = false;
            let serialized = memory.run(|| try_raw(|| function(serial)));
            (!(*serial).isnull).then(|| Datum::from_raw(serialized, Type::BYTEA))
        }
    }
}

impl GroupState {
    /// Makes `new` the state. One that is passed by reference is copied to `memory`, and the old one
    /// is freed.
    ///
    /// # Safety
    ///
    /// The caller must be running under [`try_raw`], and both states must be of type `ty`.
    #[inline(always)]
    unsafe fn replace(&mut self, mut new: NullableDatum, ty: Type, memory: Context<'_>) {
        let old = self.value;
        if new.isnull {
            new.value = pg_sys::Datum::null();
        }
        if !ty.is_by_value() && new.value != old.value {
            // SAFETY: the new state has this type, and an old state is always such a copy.
            unsafe {
                if !new.isnull {
                    new.value = memory.run_raw(|| raw::datumCopy(new.value, false, ty.len()));
                }
                if !old.isnull {
                    raw::pfree(old.value.cast_mut_ptr());
                }
            }
        }
        *self = Self { value: new, is_unset: false };
    }
}
