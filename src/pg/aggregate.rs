//! Any aggregate's own transition and serial functions, called as an Aggregate node calls them.

use std::ptr;

use pgrx::pg_sys::{self, FunctionCallInfo, NodeTag, Oid};

use super::arena::MemoryContextReset;
use super::expr::{Expr, allocate};
use super::{
    Arena, Column, Context, Datum, Layout, Row, Type, boundary, datumCopy, try_raw, version,
};

unsafe extern "C-unwind" {
    fn get_aggregate_argtypes(call: *mut pg_sys::Aggref, types: *mut Oid) -> i32;
    fn build_aggregate_transfn_expr(
        types: *mut Oid,
        count: i32,
        direct: i32,
        is_variadic: bool,
        state_type: Oid,
        collation: Oid,
        function: Oid,
        inverse: Oid,
        call: *mut *mut pg_sys::Node,
        inverse_call: *mut *mut pg_sys::Node,
    );
    fn build_aggregate_serialfn_expr(function: Oid, call: *mut *mut pg_sys::Node);
    fn DatumGetEOHP(value: pg_sys::Datum) -> *mut pg_sys::ExpandedObjectHeader;
    fn DeleteExpandedObject(value: pg_sys::Datum);
}

/// An aggregate's row of pg_aggregate.
pub struct Definition {
    pub transition: Oid,
    pub combine: Oid,
    pub serial: Oid,
    pub deserial: Oid,
    /// The state before any row, as a `cstring`.
    initial: Option<Datum>,
}

impl Definition {
    pub fn of(aggregate: Oid) -> Option<Self> {
        const INITIAL_COLUMN: i16 = 21;
        let cache = pg_sys::SysCacheIdentifier::AGGFNOID as i32;
        // SAFETY: the columns have these types in every version, and are copied before the release.
        unsafe {
            let row = pg_sys::SearchSysCache1(cache, aggregate.into());
            if row.is_null() {
                return None;
            }
            let column = |number: i16| {
                let mut is_null = false;
                let value = pg_sys::SysCacheGetAttr(cache, row, number, &mut is_null);
                (!is_null).then_some(Datum::from_raw(value))
            };
            let [transition, combine, serial, deserial] = [4, 6, 7, 8]
                .map(|number| Oid::from_u32(column(number).map_or(0, Datum::i32) as u32));
            let initial = column(INITIAL_COLUMN).map(|text| Datum::new_cstring(text.bytes()));
            pg_sys::ReleaseSysCache(row);
            Some(Self { transition, combine, serial, deserial, initial })
        }
    }
}

/// The state of an aggregate's call before any row.
pub fn initial_state(call: Expr) -> Option<Datum> {
    let text = Definition::of(call.aggregate()?.function)?.initial?;
    let (mut input, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
    // SAFETY: it is an aggregate's call, whose state's type the planner has resolved.
    unsafe {
        pg_sys::getTypeInputInfo(
            (*call.raw::<pg_sys::Aggref>()).aggtranstype,
            &mut input,
            &mut parameter,
        );
        Some(Datum::from_raw(pg_sys::OidInputFunctionCall(
            input,
            text.raw().cast_mut_ptr(),
            parameter,
            -1,
        )))
    }
}

/// What aggregate functions expect of the node that calls them.
#[derive(Clone, Copy)]
pub struct Host(*mut pg_sys::AggState);

impl Host {
    /// A host whose states are in `states`.
    ///
    /// # Safety
    ///
    /// The result must not be used after `estate`'s execution.
    pub unsafe fn new(estate: *mut pg_sys::EState, states: Arena) -> Self {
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

    /// Runs the callbacks that the functions have registered, and empties the states' arena.
    pub fn discard_states(self) {
        // SAFETY: the context is live.
        unsafe { pg_sys::ReScanExprContext((*self.0).curaggcontext) }
    }
}

#[derive(Clone, Copy)]
pub struct State {
    value: pg_sys::NullableDatum,
    /// Whether a strict function still waits for the input that becomes its first state.
    is_unset: bool,
}

/// One call of an aggregate.
#[derive(Clone, Copy)]
pub struct Transition {
    host: Host,
    described: *mut pg_sys::AggStatePerTransData,
    step: FunctionCallInfo,
    serial: Option<FunctionCallInfo>,
    initial: Option<Datum>,
    layout: Layout,
}

impl Transition {
    /// For the partial form of a call. Finalize Aggregate checks the privileges on the aggregate.
    pub fn new(host: Host, call: Expr) -> Option<Self> {
        let definition = Definition::of(call.aggregate()?.function)?;
        let mut types = [pg_sys::InvalidOid; pg_sys::FUNC_MAX_ARGS as usize];
        let mut signature = ptr::null_mut();
        // SAFETY: it is an aggregate's call, and the functions are that aggregate's.
        unsafe {
            let aggref = call.raw::<pg_sys::Aggref>();
            let pg_sys::Aggref { aggfnoid, aggvariadic, aggtranstype, inputcollid, .. } = *aggref;
            let prepare = |function: Oid, signature: *mut pg_sys::Node, count: i32| {
                if !version::may_execute(function, super::function::owner(aggfnoid)) {
                    let (refusal, kind) =
                        (pg_sys::AclResult::ACLCHECK_NO_PRIV, pg_sys::ObjectType::OBJECT_FUNCTION);
                    pg_sys::aclcheck_error(refusal, kind, pg_sys::get_func_name(function));
                }
                let site = allocate(pg_sys::FmgrInfo::default());
                pg_sys::fmgr_info(function, site);
                (*site).fn_expr = signature;
                let info = super::call::new_info(site, count as usize);
                ((*info).context, (*info).fncollation) = (host.0.cast(), inputcollid);
                info
            };
            let count = try_raw(|| {
                let count = get_aggregate_argtypes(aggref, types.as_mut_ptr());
                build_aggregate_transfn_expr(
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
                try_raw(|| build_aggregate_serialfn_expr(definition.serial, &mut signature));
                prepare(definition.serial, signature, 1)
            });
            let described = allocate(pg_sys::AggStatePerTransData { aggref, ..Default::default() });
            let layout = Type(aggtranstype).layout();
            Some(Self { host, described, step, serial, initial: initial_state(call), layout })
        }
    }

    /// A group's first state, in `memory`.
    pub fn start(&self, memory: Context) -> State {
        let value = self
            .initial
            .map_or(pg_sys::Datum::null(), |initial| initial.copy_to(memory, self.layout).raw());
        let isnull = self.initial.is_none();
        State { value: pg_sys::NullableDatum { value, isnull }, is_unset: isnull }
    }

    /// Takes each of `rows` into the state of its group. `groups` is by row.
    pub fn advance(&self, states: &mut [State], args: &[&Column], rows: &[Row], groups: &[u32]) {
        // SAFETY: the call has a place for the state and for each argument. One guard serves all
        // the rows, so the loop calls the server only by its plain symbols.
        unsafe {
            let (host, site) = (self.host.0, &*(*self.step).flinfo);
            let Some(function) = site.fn_addr else { return };
            let passed = (&raw mut (*self.step).args).cast::<pg_sys::NullableDatum>();
            let row_memory = (*(*host).tmpcontext).ecxt_per_tuple_memory;
            let previous = pg_sys::MemoryContextSwitchTo(row_memory);
            (*host).curpertrans = self.described;
            try_raw(|| {
                for &row in rows {
                    let state = &mut states[groups[usize::from(row)] as usize];
                    let mut has_null = false;
                    for (index, column) in args.iter().enumerate() {
                        let isnull = column.get(row).is_none();
                        let value = column.values()[usize::from(row)].raw();
                        *passed.add(index + 1) = pg_sys::NullableDatum { value, isnull };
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
                    self.replace(
                        state,
                        pg_sys::NullableDatum { value, isnull: (*self.step).isnull },
                    );
                    if !(*row_memory).isReset {
                        MemoryContextReset(row_memory);
                    }
                    boundary::check_for_interrupts_raw();
                }
            });
            (*host).curpertrans = ptr::null_mut();
            pg_sys::MemoryContextSwitchTo(previous);
        }
    }

    /// Moves a new state that is passed by reference into the states' memory, and frees the old.
    #[inline(always)]
    unsafe fn replace(&self, state: &mut State, mut new: pg_sys::NullableDatum) {
        let old = state.value;
        // SAFETY: an old state is always in the states' memory. The caller has made a guard.
        unsafe {
            if new.isnull {
                new.value = pg_sys::Datum::null();
            }
            if !matches!(self.layout, Layout::ByValue(_)) && new.value != old.value {
                let memory = (*(*self.host.0).curaggcontext).ecxt_per_tuple_memory;
                let is_there = || {
                    self.is_expanded(new.value)
                        && (*(*DatumGetEOHP(new.value)).eoh_context).parent == memory
                };
                if !new.isnull && !is_there() {
                    let previous = pg_sys::MemoryContextSwitchTo(memory);
                    new.value = datumCopy(new.value, false, self.layout.len());
                    pg_sys::MemoryContextSwitchTo(previous);
                }
                if !old.isnull && self.is_expanded(old.value) {
                    DeleteExpandedObject(old.value);
                } else if !old.isnull {
                    Datum::from_raw(old.value).free();
                }
            }
        }
        *state = State { value: new, is_unset: false };
    }

    unsafe fn is_expanded(&self, value: pg_sys::Datum) -> bool {
        // SAFETY: the callers pass a state that is not NULL. Its tag follows an external header.
        self.layout == Layout::Varlena
            && unsafe {
                pgrx::varlena::varatt_is_1b_e(value.cast_mut_ptr())
                    && u32::from(*value.cast_mut_ptr::<u8>().add(1))
                        == pg_sys::vartag_external::VARTAG_EXPANDED_RW
            }
    }

    /// The state as a Partial Aggregate would emit it.
    pub fn partial(&self, state: State) -> Option<Datum> {
        let State { value: pg_sys::NullableDatum { value, isnull }, .. } = state;
        // SAFETY: the serial function takes this aggregate's state.
        unsafe {
            let Some(serial) = self.serial else {
                let flat = || match self.is_expanded(value) {
                    true => pg_sys::pg_detoast_datum(value.cast_mut_ptr()).into(),
                    false => value,
                };
                return (!isnull).then(|| Datum::from_raw(flat()));
            };
            let site = &*(*serial).flinfo;
            let function = site.fn_addr.filter(|_| !(isnull && site.fn_strict))?;
            *(&raw mut (*serial).args).cast::<pg_sys::NullableDatum>() = state.value;
            (*serial).isnull = false;
            let serialized = try_raw(|| function(serial));
            (!(*serial).isnull).then_some(Datum::from_raw(serialized))
        }
    }
}
