//! A built-in aggregate's own transition and serial functions, called as an Aggregate node calls them.

use std::ptr;

use pgrx::pg_sys::{self, FunctionCallInfo, NodeTag, NullableDatum, Oid};

use super::arena::finish_row;
use super::expr::Expr;
use super::list::allocate;
use super::{Arena, Column, Context, Datum, Row, Type, function, raw, try_raw, version};

/// The functions in an aggregate's row of `pg_aggregate`. One that it lacks is `InvalidOid`.
pub struct Definition {
    pub transition: Oid,
    pub combine: Oid,
    pub serial: Oid,
    pub deserial: Oid,
    /// `INITCOND`: the text of the state before any row.
    initial: Option<Vec<u8>>,
}

impl Definition {
    pub fn of(aggregate: Oid) -> Option<Self> {
        // The attribute numbers of aggtransfn, aggcombinefn, aggserialfn, aggdeserialfn and agginitval.
        const FUNCTIONS: [i16; 4] = [4, 6, 7, 8];
        const INITIAL: i16 = 21;
        let cache = pg_sys::SysCacheIdentifier::AGGFNOID as i32;
        // SAFETY: the columns have these types in every version, and are copied before the release.
        unsafe {
            let row = pg_sys::SearchSysCache1(cache, aggregate.into());
            if row.is_null() {
                return None;
            }
            let column = |number: i16, ty: Type| {
                let mut is_null = false;
                let value = pg_sys::SysCacheGetAttr(cache, row, number, &mut is_null);
                (!is_null).then(|| Datum::from_raw(value, ty))
            };
            let [transition, combine, serial, deserial] = FUNCTIONS.map(|number| {
                Oid::from_u32(column(number, Type::INTEGER).map_or(0, Datum::i32) as u32)
            });
            let initial = column(INITIAL, Type::TEXT).map(|text| text.bytes().to_vec());
            pg_sys::ReleaseSysCache(row);
            Some(Self { transition, combine, serial, deserial, initial })
        }
    }
}

/// The state that a planned call of an aggregate has before any row. `None` is NULL.
pub fn initial_state(call: Expr, memory: Context<'_>) -> Option<Datum<'_>> {
    let text = Definition::of(call.aggregate()?.function)?.initial?;
    // SAFETY: the node is an aggregate's call.
    let ty = Type::of(unsafe { (*call.raw::<pg_sys::Aggref>()).aggtranstype });
    Some(Datum::parse(&text, ty, memory))
}

/// A stand-in for the Aggregate node that aggregate functions expect to be called by. They ask it
/// for the memory context in which to keep their states.
#[derive(Clone, Copy)]
pub struct Host(*mut pg_sys::AggState);

impl Host {
    /// # Safety
    ///
    /// The result, and each [`Transition`] that is made with it, must not be used after `estate`'s
    /// execution. `states` must last as long.
    pub unsafe fn new(estate: *mut pg_sys::EState, states: &Arena<'_>) -> Self {
        let mut node = pg_sys::AggState::default();
        (node.ss.ps.type_, node.ss.ps.state) = (NodeTag::T_AggState, estate);
        node.aggsplit = pg_sys::AggSplit::AGGSPLIT_INITIAL_SERIAL;
        // SAFETY: the caller's promise. The executor deletes the contexts' memory as it ends.
        unsafe {
            node.tmpcontext = pg_sys::CreateExprContext(estate);
            node.curaggcontext = pg_sys::CreateExprContext(estate);
            (*node.curaggcontext).ecxt_per_tuple_memory = states.0;
        }
        Self(allocate(node))
    }

    /// Runs any clean-up that the aggregate functions have registered, and resets the states' arena.
    ///
    /// # Safety
    ///
    /// Nothing in that arena may be used or dropped afterwards.
    pub unsafe fn discard_states(self) {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::ReScanExprContext((*self.0).curaggcontext) }
    }

    fn states_memory<'m>(self) -> Context<'m> {
        // SAFETY: whoever resets the arena has promised to use nothing in it afterwards.
        unsafe { Context::from_raw((*(*self.0).curaggcontext).ecxt_per_tuple_memory) }
    }
}

/// One group's state.
#[derive(Clone, Copy)]
pub struct State {
    value: NullableDatum,
    /// Whether a strict function still waits for the first input, which becomes the state.
    is_unset: bool,
}

/// One call of an aggregate in a query, ready to take rows.
#[derive(Clone, Copy)]
pub struct Transition {
    host: Host,
    described: *mut pg_sys::AggStatePerTransData,
    step: FunctionCallInfo,
    serial: Option<FunctionCallInfo>,
    initial: Option<Datum<'static>>,
    state_type: Type,
}

impl Transition {
    /// Finalize Aggregate checks the privilege on the aggregate itself, and this checks the rest.
    ///
    /// # Safety
    ///
    /// `call` must be the partial form of a call of a built-in aggregate, none of which keeps an
    /// expanded object as its state. The current memory context must be the query's.
    pub unsafe fn new(host: Host, call: Expr) -> Option<Self> {
        let definition = Definition::of(call.aggregate()?.function)?;
        let mut types = [pg_sys::InvalidOid; pg_sys::FUNC_MAX_ARGS as usize];
        let mut signature = ptr::null_mut();
        // SAFETY: the caller's promise, and the functions are that aggregate's.
        unsafe {
            let aggref = call.raw::<pg_sys::Aggref>();
            let pg_sys::Aggref { aggfnoid, aggvariadic, aggtranstype, inputcollid, .. } = *aggref;
            let prepare = |function: Oid, signature: *mut pg_sys::Expr, count: i32| {
                if !version::may_execute(function, function::owner(aggfnoid)) {
                    let (refusal, kind) =
                        (pg_sys::AclResult::ACLCHECK_NO_PRIV, pg_sys::ObjectType::OBJECT_FUNCTION);
                    pg_sys::aclcheck_error(refusal, kind, pg_sys::get_func_name(function));
                }
                let info =
                    function::new_call(function, signature.cast(), count as usize, inputcollid);
                (*info).context = host.0.cast();
                info
            };
            let count = try_raw(|| {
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
                count
            });
            let step = prepare(definition.transition, signature, count + 1);
            let serial = (aggtranstype == pg_sys::INTERNALOID).then(|| {
                try_raw(|| raw::build_aggregate_serialfn_expr(definition.serial, &mut signature));
                prepare(definition.serial, signature, 1)
            });
            let described = allocate(pg_sys::AggStatePerTransData { aggref, ..Default::default() });
            let (initial, state_type) =
                (initial_state(call, Context::current()), Type::of(aggtranstype));
            Some(Self { host, described, step, serial, initial, state_type })
        }
    }

    /// A group's state before any row.
    pub fn start(&self) -> State {
        // SAFETY: an input function's result is neither expanded nor toasted.
        let copy =
            self.initial.map(|initial| unsafe { initial.copy_to(self.host.states_memory()) });
        let (value, isnull) = (copy.map_or(pg_sys::Datum::null(), Datum::raw), copy.is_none());
        State { value: NullableDatum { value, isnull }, is_unset: isnull }
    }

    /// Adds each of `rows` to the state of its group, whose number is `groups[row]`.
    ///
    /// # Safety
    ///
    /// `states` must be this transition's, each in one copy, and made since the host last discarded
    /// its states. `args` must be the aggregate's arguments, filled for `rows`.
    pub unsafe fn advance(
        &self,
        states: &mut [State],
        args: &[&Column],
        rows: &[Row],
        groups: &[u32],
    ) {
        // SAFETY: the caller's promise. The call has room for the state and for each argument, and
        // one `try_raw` serves all the rows.
        unsafe {
            let (host, site) = (self.host.0, &*(*self.step).flinfo);
            let Some(function) = site.fn_addr else { return };
            let passed = (&raw mut (*self.step).args).cast::<NullableDatum>();
            let row_memory = (*(*host).tmpcontext).ecxt_per_tuple_memory;
            let each_row = || {
                for &row in rows {
                    let state = &mut states[groups[usize::from(row)] as usize];
                    let mut has_null = false;
                    for (index, column) in args.iter().enumerate() {
                        let isnull = column.word(row).is_none();
                        let value = column.words()[usize::from(row)].into();
                        *passed.add(index + 1) = NullableDatum { value, isnull };
                        has_null |= isnull;
                    }
                    if site.fn_strict && (has_null || state.value.isnull) {
                        if state.is_unset && !has_null {
                            self.replace(state, *passed.add(1));
                        }
                        continue;
                    }
                    (*passed, (*self.step).isnull) = (state.value, false);
                    let value = function(self.step);
                    self.replace(state, NullableDatum { value, isnull: (*self.step).isnull });
                    finish_row(row_memory);
                }
            };
            (*host).curpertrans = self.described;
            Context::from_raw(row_memory).run(|| try_raw(each_row));
            (*host).curpertrans = ptr::null_mut();
        }
    }

    /// Makes `new` the state. One that is passed by reference is copied to the states' memory, and
    /// the old one is freed.
    #[inline(always)]
    unsafe fn replace(&self, state: &mut State, mut new: NullableDatum) {
        let old = state.value;
        if new.isnull {
            new.value = pg_sys::Datum::null();
        }
        if !self.state_type.is_by_value() && new.value != old.value {
            // SAFETY: the callers run under `try_raw`, and an old state is always such a copy.
            unsafe {
                if !new.isnull {
                    let copy = || raw::datumCopy(new.value, false, self.state_type.len());
                    new.value = self.host.states_memory().run(copy);
                }
                if !old.isnull {
                    raw::pfree(old.value.cast_mut_ptr());
                }
            }
        }
        *state = State { value: new, is_unset: false };
    }

    /// The state as a Partial Aggregate would emit it.
    ///
    /// # Safety
    ///
    /// `state` must be as for [`Transition::advance`]. The result must not be used once the host has
    /// discarded its states.
    pub unsafe fn partial<'m>(&self, state: State, memory: Context<'m>) -> Option<Datum<'m>> {
        let NullableDatum { value, isnull } = state.value;
        // SAFETY: the caller's promise, and the serial function takes this aggregate's state.
        unsafe {
            let Some(serial) = self.serial else {
                return (!isnull).then(|| Datum::from_raw(value, self.state_type));
            };
            let site = &*(*serial).flinfo;
            let function = site.fn_addr.filter(|_| !(isnull && site.fn_strict))?;
            *(&raw mut (*serial).args).cast::<NullableDatum>() = state.value;
            (*serial).isnull = false;
            let serialized = memory.run(|| try_raw(|| function(serial)));
            (!(*serial).isnull).then(|| Datum::from_raw(serialized, Type::BYTEA))
        }
    }
}
