//! The recipes for a secret key and for erasing a person.

use crate::harness::*;
use crate::script;

fn after_the_page() -> Db {
    let mut db = db();
    // With a random secret, two hashes would collide now and then.
    let page = script::examples("docs/personal-data.md")
        .replace("gen_random_uuid()", "md5('secret')::uuid");
    script::run(&mut db, &page);
    db
}

#[test]
fn erasing_rebuilds_only_the_rows_that_may_hold_the_person_even_a_large_or_a_lone_one() {
    let mut db = after_the_page();
    db.run("TRUNCATE visits, daily;
            INSERT INTO visits SELECT date '2024-01-01' + d, u FROM (VALUES (0, 7, 7), (1, 1, 9000), (2, 8, 99), (3, 1, 99)) days(d, first, last), generate_series(first, last) u;
            INSERT INTO daily SELECT day, hll_agg(user_id, 14) FROM visits GROUP BY day");
    let untouched = db.get("SELECT xmin FROM daily LIMIT 1");
    assert_eq!(db.get("SELECT * FROM erase(7, '2024-01-01')"), "");
    assert_eq!(db.get(&format!("SELECT day FROM daily WHERE xmin = '{untouched}'")), "2024-01-03");
    assert_eq!(
        db.get("SELECT users FROM daily ORDER BY day"),
        db.get("SELECT hll_agg(user_id, 14) FROM daily LEFT JOIN visits USING (day) GROUP BY day ORDER BY day")
    );
    assert_eq!(db.get("SELECT count(*) FROM visits WHERE user_id = 7"), "0");
}

#[test]
fn without_its_one_secret_the_job_fails() {
    let mut db = after_the_page();
    assert_eq!(db.error("INSERT INTO sketch_secret VALUES ('another')").code().code(), "23505");
    let job = "SELECT hll_agg(keyed(user_id, (SELECT secret()))) FROM visits";
    assert_eq!(db.error(&format!("DELETE FROM sketch_secret; {job}")).code().code(), "P0002");
    db.run(&format!("CREATE ROLE {0}; GRANT SELECT ON visits TO {0}; SET ROLE {0}", db.name));
    assert_eq!(db.error(job).code().code(), "42501");
}

#[test]
fn a_column_for_registers_refuses_a_sketch_that_lists_hashes() {
    let mut db = after_the_page();
    let listed = "INSERT INTO blurred SELECT hll_add_agg(hll_hash_bigint(1), 8, 5)";
    assert_eq!(db.error(listed).code().code(), "22000");
    for tokens in ["hll_of(1, 8, 5)", "hll_compact_of(1, 8, 5)"] {
        let error = db.error(&format!("INSERT INTO blurred SELECT {tokens}"));
        assert_eq!(error.code().code(), "23514");
    }
}
