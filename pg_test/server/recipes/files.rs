//! The recipe that loads an export, run by psql.

use std::fs;

use xtask::scratch;

use crate::harness::*;
use crate::script;

/// Each holds one value, as Spark and BigQuery export it.
const SPARK: &str = "AgEHDAMIAQgr8vsG";
const BIGQUERY: &str = "CHAQARgCIAiCBwsQARgPIBQyA5ajLg==";

/// Gives the rows and the sketches that were loaded and the number of warnings, or else the error.
fn load(db: &mut Db, content: Option<&[u8]>) -> Result<String, String> {
    let folder = scratch::folder("load").unwrap();
    fs::write(folder.join("recipe.sql"), &script::blocks("docs/other-systems.md", "psql")[0])
        .unwrap();
    content.inspect(|content| fs::write(folder.join("export.txt"), content).unwrap());
    fs::read_dir(&folder)
        .unwrap()
        .for_each(|file| scratch::give_to_server(&file.unwrap().path()).unwrap());
    db.run("DROP TABLE IF EXISTS daily");
    // As when it is pasted, an error does not stop psql.
    let mut psql = SHARED.client_program("psql");
    let output = psql
        .args(["--no-psqlrc", "--file=recipe.sql", &db.name])
        .current_dir(&folder)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr).to_string();
    let counts = db
        .try_rows("SELECT count(DISTINCT day), count(users) FROM daily")
        .map_err(|_| said.clone())?;
    Ok(format!("{}|{}", counts[0], said.matches("WARNING").count()))
}

#[test]
fn every_row_is_loaded_however_the_file_was_saved() {
    let mut db = db();
    let wrapped = db.get("SELECT encode(hll_to_datasketches(hll_sketch_agg(i)), 'base64') FROM generate_series(1, 99) i");
    let csv = |header: &str, cell: &str| format!("{header}2024-05-01,{cell}\n2024-05-02,{cell}\n");
    let object = |day: u32| {
        format!(r#"{{"day": "2024-05-0{day}", "users": "{BIGQUERY}", "note": "a \"b, \\c"}}"#)
    };
    let (plain, lines) = (csv("day,users\n", SPARK), format!("{}\n{}\n", object(1), object(2)));
    let mut files = vec![
        csv("", SPARK),
        csv("day,users,\n,,\n", &format!("{SPARK},")),
        csv("\"DAY\",\"Users\"\n", &format!("\"\"\"{SPARK}\"\"\"")),
        csv("", &format!("\"{}\"", wrapped.replace('\n', "\r\n"))),
        csv("", "[02 01 07 0C 03 08 01 08 2B F2 FB 06]"),
        csv("", "02 0c 02 00 40 e3 50 46 40 aa 70 a4"),
        csv("", r"\x118b7f").replace("-01,", "-01T00:00:00.000Z,"),
        format!("[\n{},\n{}\n]", object(1), object(2)),
    ];
    files.extend([";", "\t", "|", ", "].map(|separator| plain.replace(',', separator)));
    for text in [&plain, &lines] {
        files.extend(["\r\n", "\r", "\n\n", "\n \r\n"].map(|end| text.replace('\n', end)));
        files.extend([format!("\u{feff}{text}"), format!("\n{text}\n"), text.trim_end().into()]);
    }
    for file in files {
        assert_eq!(load(&mut db, Some(file.as_bytes())), Ok("2|2|0".into()), "{file}");
    }
}

#[test]
fn a_row_without_a_sketch_is_loaded_with_a_warning() {
    let mut db = db();
    let cells = format!(
        "2024-05-01,{SPARK}\n2024-05-02,\n2024-05-03,\"\"\n2024-05-04,null\n2024-05-05,\\N\n2024-05-06\t"
    );
    assert_eq!(load(&mut db, Some(cells.as_bytes())), Ok("6|1|5".into()));
    let other_key = format!(r#"{{"day": "2024-05-01", "Users": "{SPARK}"}}"#);
    assert_eq!(load(&mut db, Some(other_key.as_bytes())), Ok("1|0|1".into()));
}

#[test]
fn a_file_that_cannot_be_read_whole_loads_nothing_and_says_why() {
    let mut db = db();
    let good = format!("2024-05-01,{SPARK}\n");
    let utf16: Vec<u8> =
        format!("\u{feff}{good}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(load(&mut db, Some(&utf16)).unwrap_err().contains("invalid byte sequence"));
    assert!(load(&mut db, None).unwrap_err().contains("could not be read"));
    for (file, cause) in [
        (format!("date,sketch\n{good}"), "cannot read \"sketch\""),
        (format!("{good}2024-05-02,{}", &SPARK[..12]), "cannot read"),
        (format!("{good}2024-05-02,web,{SPARK}"), "but found: 2024-05-02,web"),
        (format!("{good}2024-05-02,\"{SPARK}\n{good}"), "but found: \""),
        (format!("{good}\\.\n{good}"), "type date"),
        (format!("{good},{SPARK}"), "but found"),
        (format!(r#"{{"date": "2024-05-01", "users": "{SPARK}"}}"#), "expected \"day\""),
        (format!(r#"[["2024-05-01", "{SPARK}"]]"#), "cannot read"),
    ] {
        let error = load(&mut db, Some(file.as_bytes())).unwrap_err();
        assert!(error.contains(cause), "{file}: {error}");
    }
}
