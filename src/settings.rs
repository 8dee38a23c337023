//! The session's settings. They are ordinary server settings, so parallel workers share them.

use std::ffi::CStr;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use hll_sketch::{Params, Size, SparseLimit, Threshold};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::error::{Error, Result};
use crate::pg::Datum;
use crate::pg::session::guc::{self, Accepts};

static LOG2M: GucSetting<i32> = GucSetting::<i32>::new(11);
static REGWIDTH: GucSetting<i32> = GucSetting::<i32>::new(5);
static EXPTHRESH: GucSetting<i32> = GucSetting::<i32>::new(-1);
static SPARSEON: GucSetting<bool> = GucSetting::<bool>::new(true);
pub static MAX_SPARSE: GucSetting<i32> = GucSetting::<i32>::new(-1);
pub static FORCE_GROUPAGG: GucSetting<bool> = GucSetting::<bool>::new(false);
pub static COUNT_DISTINCT_ERROR: GucSetting<f64> = GucSetting::<f64>::new(0.0);
pub static COUNT_DISTINCT_SKETCHES: GucSetting<bool> = GucSetting::<bool>::new(false);
pub static ENABLE_BATCH_SCAN: GucSetting<bool> = GucSetting::<bool>::new(true);
static FORCE_BATCH_SCAN: AtomicI32 = AtomicI32::new(Force::Off as i32);

/// The values of `hll.debug_force_batch_scan`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Force {
    Off,
    On,
    /// As `On`, but EXPLAIN plans as usual and each scan is logged, for PostgreSQL's own tests.
    Regress,
}

pub fn force_batch_scan() -> Force {
    [Force::Off, Force::On, Force::Regress][FORCE_BATCH_SCAN.load(Relaxed) as usize]
}

struct Thresholds;

impl Accepts<i32> for Thresholds {
    const DETAIL: &CStr = c"It must be -1, 0 or a power of two.";

    fn accepts(value: i32) -> bool {
        Threshold::new(value.into()).is_ok()
    }
}

struct StandardErrors;

impl Accepts<f64> for StandardErrors {
    const DETAIL: &CStr = c"It must be 0, or between 0.00025390625 and 0.26.";
    const HINT: Option<&CStr> = Some(c"Write 1% as 0.01. With 0, counts are exact.");

    fn accepts(value: f64) -> bool {
        value == 0.0 || Size::for_error(value).is_ok()
    }
}

/// The settings behind the four parameters, in their SQL order.
pub const DEFAULT_NAMES: [&CStr; 4] = [
    c"hll.default_log2m",
    c"hll.default_regwidth",
    c"hll.default_expthresh",
    c"hll.default_sparseon",
];
pub const MAX_SPARSE_NAME: &CStr = c"hll.max_sparse";

pub fn define() {
    let boolean = |name, description, setting| {
        GucRegistry::define_bool_guc(
            name,
            description,
            c"",
            setting,
            GucContext::Userset,
            GucFlags::default(),
        );
    };
    let [log2m, regwidth, expthresh, sparseon] = DEFAULT_NAMES;
    guc::define_planned_integer(
        log2m,
        c"Base-2 logarithm of a new sketch's registers.",
        &LOG2M,
        0..=Size::MAX_LOG2M.into(),
    );
    guc::define_planned_integer(
        regwidth,
        c"Bits in each register of a new sketch.",
        &REGWIDTH,
        1..=Size::MAX_REGWIDTH.into(),
    );
    guc::define_planned_float::<StandardErrors>(
        c"hll.count_distinct_error",
        c"Standard error at which count(DISTINCT) is estimated; 0 is exact.",
        &COUNT_DISTINCT_ERROR,
    );
    guc::define_planned_boolean(
        c"hll.count_distinct_sketches",
        c"Makes count(DISTINCT) of sketches count the values in their union.",
        &COUNT_DISTINCT_SKETCHES,
    );
    guc::define_checked_integer::<Thresholds>(
        expthresh,
        c"Hashes that a new format-1 sketch keeps; -1 is automatic.",
        &EXPTHRESH,
        -1..=Threshold::MAX as i32,
    );
    boolean(sparseon, c"Lets a new format-1 sketch be stored as SPARSE.", &SPARSEON);
    let description = c"Most registers that format 1 stores as SPARSE; -1 is automatic.";
    let (context, flags) = (GucContext::Userset, GucFlags::default());
    GucRegistry::define_int_guc(
        MAX_SPARSE_NAME,
        description,
        c"",
        &MAX_SPARSE,
        -1,
        i32::MAX,
        context,
        flags,
    );
    boolean(
        c"hll.force_groupagg",
        c"Sorts rather than hashes the groups of hll's aggregates.",
        &FORCE_GROUPAGG,
    );
    boolean(
        c"hll.enable_batch_scan",
        c"Enables the planner's use of hll's batch scan.",
        &ENABLE_BATCH_SCAN,
    );
    let (off, on) = (Force::Off as i32, Force::On as i32);
    guc::define_debug_choice(
        c"hll.debug_force_batch_scan",
        c"Makes the planner use the batch scan for every aggregate query that it covers.",
        &FORCE_BATCH_SCAN,
        &[
            (c"off", off),
            (c"on", on),
            (c"regress", Force::Regress as i32),
            (c"false", off),
            (c"true", on),
            (c"no", off),
            (c"yes", on),
            (c"0", off),
            (c"1", on),
        ],
    );
}

pub fn sparse_limit() -> SparseLimit {
    usize::try_from(MAX_SPARSE.get()).map_or(SparseLimit::Smaller, SparseLimit::Registers)
}

/// Format-1 parameters from the leading ones of log2m, regwidth, expthresh and sparseon. The
/// session's defaults give the rest.
pub fn params(given: &[Option<Datum<'_>>]) -> Result<Params> {
    let mut values = defaults();
    for ((value, given), name) in
        values.iter_mut().zip(given).zip(["log2m", "regwidth", "expthresh", "sparseon"])
    {
        *value = required(*given, name)?;
    }
    let [log2m, regwidth, expthresh, sparseon] = values;
    Ok(Params::v1(log2m.i32(), regwidth.i32(), expthresh.i64(), sparseon.i32())?)
}

/// A parameter of an aggregate, which unlike a STRICT function can be handed a NULL.
pub fn required<'m>(given: Option<Datum<'m>>, name: &str) -> Result<Datum<'m>> {
    given.ok_or_else(|| {
        Error::parameter(
            format!("{name} must not be NULL"),
            "Leave the argument out to get the default.",
        )
    })
}

pub fn defaults() -> [Datum<'static>; 4] {
    [LOG2M.get(), REGWIDTH.get(), EXPTHRESH.get(), SPARSEON.get().into()].map(Datum::from)
}
