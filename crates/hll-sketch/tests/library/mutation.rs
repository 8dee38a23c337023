//! Valid values of every kind, damaged at random.

use hll_sketch::{bigquery, datasketches, redis, trino};

use super::*;

fn mutate(seeds: &[Vec<u8>], check: fn(&[u8])) {
    let mut rng = Rng::with_seed(2);
    for _ in 0..20_000 {
        let mut bytes = rng.choice(seeds).unwrap().clone();
        for _ in 0..rng.u32(1..4) {
            let reach = if rng.bool() { bytes.len().min(20) } else { bytes.len() };
            let at = rng.usize(..=reach);
            match rng.u32(0..8) {
                0 => bytes.truncate(at),
                1 => bytes.insert(at, rng.u8(..)),
                _ if at == bytes.len() => {}
                2..5 => bytes[at] ^= 1 << rng.u32(0..8),
                _ => bytes[at] = rng.u8(..),
            }
        }
        check(&bytes);
    }
}

fn seeds(params: Params) -> Vec<Vec<u8>> {
    [0, 1, 3, 12, 40, 300, 5000].map(|count| of_range(params, 0, 0..count).to_bytes()).to_vec()
}

#[test]
fn damaged_native_values() {
    let params = [Params::v1(7, 5, -1, 1).unwrap(), Params::v1(3, 2, 0, 1).unwrap(), xxh3(7, 6)];
    mutate(&params.map(seeds).concat(), checks::native);
}

#[test]
fn damaged_native_values_with_the_warehouses_hashes() {
    let hashes = [HashFunction::DataSketches, HashFunction::BigQueryString];
    mutate(
        &hashes.map(|hash| seeds(Params::v2(Size::new(10, 6).unwrap(), hash))).concat(),
        checks::native,
    );
}

#[test]
fn damaged_compact_values() {
    let values =
        [0, 1, 12, 14, 40, 300, 5000].map(|count| compact::of_range(6, 0, 0..count).to_bytes());
    mutate(&values, checks::compact);
}

#[test]
fn damaged_datasketches_values() {
    let params = datasketches::params(8, HashFunction::DataSketches).unwrap();
    let mut values: Vec<_> =
        seeds(params).iter().map(|s| datasketches::export(view(s)).unwrap()).collect();
    values.extend([hex(warehouses::HLL_4), hex(warehouses::HLL_6)]);
    mutate(&values, checks::datasketches_value);
}

#[test]
fn damaged_bigquery_values() {
    let params = bigquery::params(10, HashFunction::BigQueryInteger).unwrap();
    let values: Vec<_> = seeds(params).iter().map(|s| bigquery::export(view(s)).unwrap()).collect();
    mutate(&values, checks::bigquery_value);
}

#[test]
fn damaged_text() {
    let spellings = ["\\x118b7f", "0x11 8B 7F\n", "X'118b7f'", "\\021\\213\\\\a", "EYt/"];
    mutate(&spellings.map(|text| text.as_bytes().to_vec()), checks::text_input);
}

#[test]
fn damaged_redis_strings() {
    let strings: Vec<_> =
        seeds(redis::PARAMS).iter().map(|s| redis::export(view(s)).unwrap()).collect();
    mutate(&strings, checks::redis_string);
}

#[test]
fn damaged_trino_values() {
    let params = trino::params_for_error(0.1).unwrap();
    let mut values: Vec<_> =
        seeds(params).iter().map(|s| trino::export(view(s)).unwrap()).collect();
    values.push(hex("0104020f00000000000000010003"));
    mutate(&values, checks::trino_value);
}
