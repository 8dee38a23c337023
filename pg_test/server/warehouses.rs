//! A round trip through the real DataSketches and ZetaSketch libraries.

use xtask::shell::Run;
use xtask::{checkout, command, downloads, scratch};

use crate::harness::*;

/// The library sketches 1 to `theirs`, and merges our export of `ours` values that overlap those.
struct Trip {
    system: &'static str,
    kind: &'static str,
    size: u32,
    theirs: u32,
    ours: u32,
}

impl Trip {
    fn sketch(&self, first: u32, last: u32) -> String {
        let aggregate = if self.system == "bigquery" { "hll_count_init" } else { "hll_sketch_agg" };
        let value = if self.kind == "integers" { "i" } else { "'é' || i" };
        format!(
            "(SELECT {aggregate}({value}, {}) FROM generate_series({first}, {last}) i)",
            self.size
        )
    }

    fn our_range(&self) -> (u32, u32) {
        (self.theirs / 2 + 1, self.theirs / 2 + self.ours)
    }
}

#[test]
fn the_real_libraries_read_count_and_merge_our_exports() {
    let (mut db, mut trips, mut requests) = (db(), Vec::new(), String::new());
    for (system, kind) in ["datasketches", "bigquery"]
        .into_iter()
        .flat_map(|system| [(system, "integers"), (system, "text")])
    {
        // Both libraries can miscount a union of differing sizes, so they are asked only about equal ones.
        for size in [10, 12, 15] {
            for (theirs, ours) in
                [(1, 1), (5, 60), (61, 6), (90, 30_000), (20_001, 40), (700, 900), (20_000, 30_000)]
            {
                let trip = Trip { system, kind, size, theirs, ours };
                let (first, last) = trip.our_range();
                let export = db.get(&format!(
                    "SELECT encode(hll_to_{system}({}), 'hex')",
                    trip.sketch(first, last)
                ));
                requests += &format!("{system} {kind} {size} 1 {theirs} {export}\n");
                trips.push(trip);
            }
        }
    }
    let file = scratch::folder("warehouses").unwrap().join("requests");
    std::fs::write(&file, requests).unwrap();
    let answers =
        command!("python3", "-B", checkout().join("pg_test/fixtures/warehouses.py"), file)
            .env("PYTHONPATH", downloads::python_path(&downloads::WAREHOUSE_LIBRARIES).unwrap())
            .read()
            .unwrap();
    assert_eq!(answers.lines().count(), trips.len());

    for (trip, answer) in trips.iter().zip(answers.lines()) {
        let [own, count, union, union_count] = answer.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{answer}")
        };
        let (first, last) = trip.our_range();
        let built = trip.sketch(1, trip.theirs);
        assert_eq!(db.get(&format!("SELECT '{own}'::hll = {built}")), "t", "{built}");
        let whole = trip.sketch(1, last.max(trip.theirs));
        assert_eq!(db.get(&format!("SELECT '{union}'::hll = {whole}")), "t", "{whole}");
        for (theirs, ours) in [(count, trip.sketch(first, last)), (union_count, whole)] {
            let ratio = theirs.parse::<f64>().unwrap() / db.number(&format!("SELECT #{ours}"));
            assert!((ratio - 1.0).abs() < 0.03, "{ours}: {ratio}");
        }
    }
}
