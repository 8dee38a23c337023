//! Sketches as other programs write them into files.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD};
use hll_sketch::export::decode_in;
use hll_sketch::{Error, bigquery, datasketches, redis, trino};

use super::*;

fn decoded(cell: &str) -> Result<Option<Vec<u8>>, Error> {
    decode_in(cell.as_bytes(), Global).map(|bytes| bytes.map(|bytes| bytes.to_vec()))
}

/// The same values as each system stores them.
fn of_every_system(count: u64) -> [Vec<u8>; 7] {
    let stored = |params| of_range(params, 0, 0..count).to_bytes();
    [
        stored(Params::v1(7, 5, -1, 1).unwrap()),
        stored(xxh3(7, 5)),
        compact::of_range(7, 0, 0..count).to_bytes(),
        redis::export(view(&stored(redis::PARAMS))).unwrap(),
        trino::export(view(&stored(trino::params_for_error(0.1).unwrap()))).unwrap(),
        datasketches::export(view(&stored(
            datasketches::params(8, HashFunction::DataSketches).unwrap(),
        )))
        .unwrap(),
        bigquery::export(view(&stored(
            bigquery::params(10, HashFunction::BigQueryInteger).unwrap(),
        )))
        .unwrap(),
    ]
}

fn in_pieces(text: &str, len: usize, between: &str) -> String {
    text.as_bytes()
        .chunks(len)
        .map(|piece| str::from_utf8(piece).unwrap())
        .collect::<Vec<_>>()
        .join(between)
}

#[test]
fn every_spelling_of_every_systems_sketch_gives_its_own_bytes() {
    for bytes in [0, 1, 2, 3, 40, 5000].into_iter().flat_map(of_every_system) {
        let (hex, base64) = (text::to_hex(&bytes), STANDARD.encode(&bytes));
        let mut spellings = [STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD]
            .map(|engine| engine.encode(&bytes))
            .to_vec();
        spellings.extend([
            in_pieces(&base64, 76, "\r\n"),
            base64,
            format!("[{}]", in_pieces(&hex.to_uppercase(), 2, " ")),
        ]);
        spellings.extend(["", "\\x", "\\\\x", "0x"].map(|prefix| format!("{prefix}{hex}")));
        spellings.push(format!("X'{hex}'"));
        for spelling in spellings {
            for around in ["@", " @\r\n", "\"@\"", "\"\"\"@\"\"\"", "'@'", "\u{feff}\"@\""] {
                let cell = around.replace('@', &spelling);
                assert_eq!(decoded(&cell), Ok(Some(bytes.clone())), "{cell}");
            }
        }
    }
}

#[test]
fn only_a_blank_or_a_null_has_no_sketch() {
    for cell in ["", " \r\n", "\"\"", "null", "NULL", "\"null\"", "\\N", "\u{feff}"] {
        assert_eq!(decoded(cell), Ok(None), "{cell}");
    }
    for cell in
        ["users", "None", "0", "\"", "[]", "\\x", "118b", "EYt/A", "\"EYt/", "é", "AgEHDAMIAQgr8v"]
    {
        let message = decoded(cell).unwrap_err().to_string();
        assert!(
            message.contains("as hexadecimal, ") && message.contains("as base64, "),
            "{message}"
        );
    }
}

#[test]
fn text_that_could_be_either_is_taken_for_the_one_that_is_a_sketch() {
    // This base64, of an UNDEFINED sketch, is all hexadecimal digits.
    assert_eq!(decoded("EAAA"), Ok(Some(vec![0x10, 0, 0])));
    assert_eq!(decoded("110000"), Ok(Some(vec![0x11, 0, 0])));
}
