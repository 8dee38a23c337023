//! One operation at a time, on the narrow tables of basics.sql.

use super::servers::Session::{NotLoaded, Ours, Peer, ScanOff};
use super::servers::Tuning;
use super::{Sheet, Suite, first_to_second, milliseconds, second_to_first, select};

const BIGINT: &str = "hll_add_agg(hll_hash_bigint(id))";
const TEXT: &str = "hll_add_agg(hll_hash_text(name))";

pub fn suite() -> Suite {
    Suite {
        setup: include_str!("basics.sql"),
        beside: &[Peer],
        sheets: vec![building(), merging(), aggregates(), scaling(), narrow_vectors()],
    }
}

fn beside_peer(marker: &'static str, cases: &[(&str, &str, &str)]) -> Sheet {
    let rows = cases.iter().map(|&(name, result, source)| {
        (
            name.into(),
            [Peer, Ours, ScanOff].map(|session| session.probe(&select(result, source))).into(),
        )
    });
    Sheet {
        marker,
        tuning: Tuning::Usual,
        header: &["Work", "postgresql-hll", "hll", "Times as fast", "hll, scan off"],
        rows: rows.collect(),
        cells: |times| [first_to_second(times), vec![milliseconds(times[2])]].concat(),
    }
}

fn building() -> Sheet {
    beside_peer(
        "building",
        &[
            ("bigint", BIGINT, "events"),
            ("32-byte text", TEXT, "names"),
            ("bigint by hll_hash_any", "hll_add_agg(hll_hash_any(id))", "events"),
            ("Range filter", BIGINT, "events WHERE score BETWEEN 256 AND 767"),
            ("365 groups", BIGINT, "events GROUP BY day"),
            ("200,000 groups", BIGINT, "events GROUP BY page"),
        ],
    )
}

fn merging() -> Sheet {
    let window =
        |rows: u32| format!("hll_union_agg(h) OVER (ORDER BY n ROWS {} PRECEDING)", rows - 1);
    beside_peer(
        "merging",
        &[
            ("Union of 100,000 large sets", "hll_union_agg(h)", "full11"),
            ("Union of 20,000 large sets, log2m 14", "hll_union_agg(h)", "full14"),
            (
                "Union of 500,000 sets of 10, in 999 groups",
                "hll_union_agg(h)",
                "explicit GROUP BY g",
            ),
            (
                "Union of 200,000 sets of 300, in 999 groups",
                "hll_union_agg(h)",
                "sparse GROUP BY g",
            ),
            ("Count each of 100,000 large sets", "hll_cardinality(h)", "full11"),
            ("Add a value to each", "h || hll_hash_integer(n)", "full11"),
            ("Unite each with itself", "h || h", "full11"),
            ("30-day window over ten years", &window(30), "days"),
            ("365-day window over ten years", &window(365), "days"),
        ],
    )
}

fn narrow_vectors() -> Sheet {
    let cases = [
        ("128 bits: union of 100,000 large sets", "hll_union_agg(h)", "full11"),
        ("128 bits: count each of them", "hll_cardinality(h)", "full11"),
    ];
    Sheet { tuning: Tuning::NarrowVectors, ..beside_peer("narrow", &cases) }
}

fn aggregates() -> Sheet {
    let names = [
        "hll_agg",
        "approx_distinct",
        "hll_compact_agg",
        "pfadd_agg",
        "approx_set",
        "hll_sketch_agg",
        "hll_count_init",
    ];
    let rows = names.map(|name| {
        let runs = [
            (BIGINT, "events"),
            (&format!("{name}(id)"), "events"),
            (TEXT, "names"),
            (&format!("{name}(name)"), "names"),
        ];
        (name.into(), runs.map(|(result, source)| Ours.probe(&select(result, source))).into())
    });
    Sheet {
        marker: "aggregates",
        tuning: Tuning::Usual,
        header: &[
            "Aggregate",
            "19-digit bigint",
            "Of hll_add_agg's time",
            "32-byte text",
            "Of hll_add_agg's time",
        ],
        rows: rows.into(),
        cells: |times| {
            times.chunks(2).flat_map(|pair| second_to_first(pair).split_off(1)).collect()
        },
    }
}

fn scaling() -> Sheet {
    let of = |sources: [&str; 2]| sources.map(|source| Ours.probe(&select(BIGINT, source))).into();
    let planning = "DO $$ BEGIN FOR i IN 1..20000 LOOP
        EXECUTE 'SELECT day, sum(id), count(DISTINCT id) FROM events GROUP BY day LIMIT 0'; END LOOP; END $$";
    Sheet {
        marker: "scaling",
        tuning: Tuning::Usual,
        header: &["Work", "First", "Second", "Second / first"],
        rows: vec![
            ("1 million rows, then 10 million".into(), of(["tenth", "events"])),
            (
                "100,000 groups of 10, then 1 million".into(),
                of(["tenth GROUP BY visitor", "events GROUP BY visitor"]),
            ),
            (
                "The same, with work_mem 64MB".into(),
                ["tenth", "events"]
                    .map(|table| select(BIGINT, &format!("{table} GROUP BY visitor")))
                    .map(|query| Ours.probe(&format!("SET LOCAL work_mem = '64MB'; {query}")))
                    .into(),
            ),
            (
                "Planning 20,000 other queries: hll not loaded, then loaded".into(),
                vec![NotLoaded.probe(planning), Ours.probe(planning)],
            ),
        ],
        cells: second_to_first,
    }
}
