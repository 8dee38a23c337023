//! The same seeded statements on Debian's postgresql-hll and on ours.

use fastrand::Rng;

use crate::harness::*;

fn compared() -> [Db; 3] {
    let mut compatible = Db::create(&SHARED, "");
    compatible.run("CREATE EXTENSION hll VERSION '2.20'");
    [Db::with_hll(&PEER), compatible, db()]
}

fn assert_same(databases: &mut [Db; 3], sql: &str) {
    let [peer, compatible, current] = databases
        .each_mut()
        .map(|db| db.try_rows(sql).map_err(|error| reported(error).code().clone()));
    assert!(
        peer.as_ref().err().is_none_or(|state| state.code().starts_with("22")),
        "{sql}: {peer:?}"
    );
    assert!(compatible == peer && current == peer, "{sql}\n{peer:?}\n{compatible:?}\n{current:?}");
}

#[test]
fn random_sketches_have_the_same_bytes_and_digits() {
    let (mut databases, mut rng, mut counted) = (compared(), Rng::with_seed(1), 0);
    for _ in 0..300 {
        let (log2m, regwidth) =
            (rng.choice([0, 1, 3, 4, 5, 6, 8, 10, 11, 11, 12, 14]).unwrap(), rng.u32(1..=7));
        // It loses register 0 to the padding after SPARSE fields of under eight bits.
        let sparseon = u32::from(rng.bool() && log2m + regwidth >= 8);
        let params = format!(
            "{log2m}, {regwidth}, {}, {sparseon}",
            rng.choice([-1, -1, 0, 1, 4, 64, 512]).unwrap()
        );
        let mut sketch = || {
            let (first, most) = (rng.u32(0..300), 1 << rng.u32(0..16));
            let values = format!("generate_series({first}, {})", first + rng.u32(0..most));
            format!(
                "(SELECT hll_add_agg(hll_hash_integer(nullif(i, {first})), {params}) FROM {values} i)"
            )
        };
        let table = format!("WITH s AS MATERIALIZED (SELECT {} a, {} b)", sketch(), sketch());
        assert_same(
            &mut databases,
            &format!("SELECT hll_set_max_sparse({})", rng.choice([-1, -1, -1, 0, 5, 500]).unwrap()),
        );
        assert_same(&mut databases, &format!(
            "{table} SELECT a, b, a || b, a || hll_hash_text('x'), hll_hash_text('y') || b, a || hll_empty({params}), a = b, a <> b,
                 (SELECT hll_union_agg(h) FROM unnest(array[b, NULL, a, b]) h), a::hll({params}), hll_print(a), hll_type(a),
                 hll_schema_version(a), hll_log2m(a), hll_regwidth(a), hll_expthresh(a), hll_sparseon(a) FROM s"));

        // It refuses to count fewer than 16 registers, and gives NaN where its arithmetic overflows.
        let [peer, compatible, current] = &mut databases;
        let count = format!("{table} SELECT #(a || b) FROM s");
        if let Some(digits) =
            (log2m >= 4).then(|| peer.get(&count)).filter(|digits| digits != "NaN")
        {
            assert_eq!(compatible.get(&count), digits, "{count}");
            assert_eq!(
                current.get(&format!("{table} SELECT hll_cardinality(a || b, 'classic') FROM s")),
                digits,
                "{count}"
            );
            counted += 1;
        }
    }
    assert!(counted > 150, "{counted}");
}

#[test]
fn hashes_are_the_same() {
    let mut databases = compared();
    for seed in [0, 1, 4, 8, 77, i32::MAX, -1, i32::MIN] {
        let typed = [
            "boolean(i > 0",
            "smallint(i::smallint",
            "integer(i * 99991",
            "bigint(i * 9999999999",
            "text(t",
            "bytea(t::bytea",
        ];
        let any = [
            "i",
            "i > 0",
            "i::smallint",
            "i::bigint",
            "t",
            "t::char(50)",
            "t::name",
            "i::float4",
            "i / 7.0",
            "i::float8",
            "md5(t)::uuid",
            "i * interval '1 hour'",
            "date '2020-01-01' + i",
            "array[i]",
            "to_jsonb(t)",
            "left(md5(t), 12)::macaddr",
            "point(i, 1)",
            "'a'::\"char\"",
        ];
        let calls =
            typed.map(String::from).into_iter().chain(any.map(|value| format!("any({value}")));
        let calls: Vec<String> =
            calls.map(|call| format!("hll_hash_{call}, ({seed})::int)")).collect();
        assert_same(
            &mut databases,
            &format!(
                "SELECT {} FROM generate_series(-20, 20) i, repeat('é', i + 20) t",
                calls.join(", ")
            ),
        );
    }
}

#[test]
fn edge_cases_give_the_same_answer_or_the_same_sqlstate() {
    let mut databases = compared();
    for sql in
        read("pg_test/fixtures/compatible.txt").lines().filter(|line| !line.starts_with("--"))
    {
        assert_same(&mut databases, &format!("SELECT {sql}"));
    }
}

#[test]
fn version_2_20_has_its_catalog() {
    let [mut peer, mut compatible, _] = compared();
    assert_eq!(crate::golden::surface(&mut compatible), crate::golden::surface(&mut peer));
}
