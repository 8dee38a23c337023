//! The sharded rollup of docs/scaling-out.md, on a coordinator and two shard servers.

use xtask::cluster::Cluster;

use crate::harness::*;
use crate::script;

#[test]
fn only_sketches_cross_the_wire_and_the_result_has_a_single_nodes_bytes() {
    let page = script::examples("docs/scaling-out.md");
    let (on_shards, mut on_coordinator) =
        page.split_once("-- On the coordinator").map(|(a, b)| (a, format!("--{b}"))).unwrap();
    let visits = "SELECT date '2024-01-01' + i % 5 AS day, hashint4(i % 30011)::bigint AS user_id, i FROM generate_series(1, 100000) i";

    let clusters = [(); 2].map(|()| Cluster::start_new(&OURS, &["log_statement = all"]).unwrap());
    for (shard, cluster) in clusters.iter().enumerate() {
        let mut db = Db::open(cluster, "postgres");
        script::run(&mut db, on_shards);
        db.run(&format!(
            "INSERT INTO visits SELECT day, user_id FROM ({visits}) v WHERE i % 2 = {shard}"
        ));
        on_coordinator = on_coordinator
            .replace(&format!("shard{}.example.com", shard + 1), cluster.folder.to_str().unwrap());
    }
    let mut coordinator = Db::create(&SHARED, "");
    script::run(&mut coordinator, &on_coordinator);

    let sharded = "SELECT day, merge(users) FROM daily GROUP BY day ORDER BY day";
    assert_eq!(
        coordinator.get(sharded),
        coordinator.get(&format!(
            "SELECT day, hll_agg(user_id, 14) FROM ({visits}) v GROUP BY day ORDER BY day"
        ))
    );
    let plan = coordinator.analyze(sharded);
    let fetched: Vec<u64> = plan
        .lines()
        .filter(|line| line.contains("Foreign Scan"))
        .map(|line| figure(line, "rows="))
        .collect();
    assert_eq!(fetched, [5, 5], "{plan}");
    for log in clusters.iter().map(Cluster::log) {
        let remote: Vec<&str> = log.lines().filter(|line| line.contains("FROM public.")).collect();
        assert!(
            !remote.is_empty() && remote.iter().all(|line| line.contains("FROM public.daily")),
            "{remote:?}"
        );
    }
}
