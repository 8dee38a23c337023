//! The other systems whose sketches we build and exchange: which SQL values each one hashes, as
//! which bytes, and what to tell a user who gets that wrong.

use hll_sketch::{HashFunction, Source};
use pgrx::pg_sys::{
    BYTEAOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NUMERICOID, Oid, TEXTOID, VARCHAROID,
};

/// The bytes that a system hashes for a value.
#[derive(Clone, Copy)]
pub enum Encoding {
    /// Eight little-endian bytes.
    Integer,
    /// An integer's decimal digits.
    Decimal,
    /// A double's bits, with every NaN the same.
    Double {
        is_zero_signed: bool,
    },
    /// A `numeric`, as the nearest double.
    NumericAsDouble,
    Utf8,
    Utf16,
    Bytes,
}

/// Types, with the encoding that a system gives them.
type Encodings = &'static [(&'static [Oid], Encoding)];

pub struct System {
    pub source: Source,
    /// Each of its hashes, with the types that it takes.
    hashes: &'static [(HashFunction, Encodings)],
    pub hints: Hints,
}

/// The HINT for each error that is about a system.
pub struct Hints {
    /// The system cannot hash a value's type.
    pub unsupported_type: &'static str,
    /// The bytes to import are not a valid sketch.
    pub malformed: &'static str,
    /// The sketch to export has another hash, or a size that the system lacks.
    pub export_hash: &'static str,
    pub export_size: &'static str,
}

const INTEGERS: &[Oid] = &[INT2OID, INT4OID, INT8OID];
const FLOATS: &[Oid] = &[FLOAT4OID, FLOAT8OID];
const TEXTS: &[Oid] = &[TEXTOID, VARCHAROID];
const BYTEA: (&[Oid], Encoding) = (&[BYTEAOID], Encoding::Bytes);

const REDIS: System = System {
    source: Source::Redis,
    hashes: &[(
        HashFunction::Redis,
        &[(INTEGERS, Encoding::Decimal), (TEXTS, Encoding::Utf8), BYTEA],
    )],
    hints: Hints {
        unsupported_type: "Cast it to text or bytea, in the form that clients send, or use hll_agg, which takes any type.",
        malformed: "Pass the whole string that GET returns for the key, byte for byte. The reply of DUMP cannot be read.",
        export_hash: "Build the sketch with pfadd or pfadd_agg.",
        export_size: "Redis has only log2m 14 and regwidth 6. Try hll_resize(h, 14, 6), or rebuild the sketch.",
    },
};

const TRINO: System = System {
    source: Source::Trino,
    hashes: &[(
        HashFunction::Trino,
        &[
            (INTEGERS, Encoding::Integer),
            (FLOATS, Encoding::Double { is_zero_signed: true }),
            (&[NUMERICOID], Encoding::NumericAsDouble),
            (TEXTS, Encoding::Utf8),
        ],
    )],
    hints: Hints {
        unsupported_type: "Cast it to bigint, double precision or text, as in Trino, or use hll_agg, which takes any type.",
        malformed: "Pass the whole result of CAST(sketch AS varbinary), byte for byte.",
        export_hash: "Build the sketch with approx_set.",
        export_size: "Trino has log2m 4 to 16 and regwidth 6. Try hll_resize(h, 12, 6), or rebuild the sketch.",
    },
};

const DATASKETCHES: System = {
    const INTEGER: (&[Oid], Encoding) = (&[INT4OID, INT8OID], Encoding::Integer);
    const DOUBLE: (&[Oid], Encoding) = (FLOATS, Encoding::Double { is_zero_signed: false });
    System {
        source: Source::DataSketches,
        hashes: &[
            (HashFunction::DataSketches, &[INTEGER, DOUBLE, (TEXTS, Encoding::Utf8), BYTEA]),
            (HashFunction::DataSketchesUtf16, &[INTEGER, DOUBLE, (TEXTS, Encoding::Utf16), BYTEA]),
        ],
        hints: Hints {
            unsupported_type: "Cast it to the type that the other system counted: bigint, double precision, text or bytea. Or use hll_agg, which takes any type.",
            malformed: "Pass the whole result of hll_sketch_agg, byte for byte. Other kinds of sketch cannot be converted.",
            export_hash: "Build the sketch with hll_sketch_agg.",
            export_size: "DataSketches has log2m 4 to 21 and regwidth 6. Try hll_resize(h, 12, 6), or rebuild the sketch.",
        },
    }
};

const BIGQUERY: System = System {
    source: Source::BigQuery,
    hashes: &[
        (HashFunction::BigQueryInteger, &[(INTEGERS, Encoding::Integer)]),
        (HashFunction::BigQueryString, &[(TEXTS, Encoding::Utf8), BYTEA]),
    ],
    hints: Hints {
        unsupported_type: "Cast it to bigint, text or bytea, as in BigQuery, or use hll_agg, which takes any type.",
        malformed: "Pass the whole result of HLL_COUNT.INIT, byte for byte. Cast other types to INT64 or STRING there.",
        export_hash: "Build the sketch with hll_count_init.",
        export_size: "BigQuery has log2m 10 to 24 and regwidth 6. Rebuild the sketch with hll_count_init.",
    },
};

const SYSTEMS: [&System; 4] = [&REDIS, &TRINO, &DATASKETCHES, &BIGQUERY];

// A hash that the library gains does not compile here until it has a system.
const _: () = {
    let mut index = 0;
    while index < HashFunction::ALL.len() {
        let hash = HashFunction::ALL[index];
        assert!(matches!(hash, HashFunction::Xxh3) || System::of_hash(hash).is_some());
        index += 1;
    }
};

impl System {
    /// `None` for XXH3, which is our own.
    pub const fn of_hash(hash: HashFunction) -> Option<&'static Self> {
        let mut systems: &[&Self] = &SYSTEMS;
        while let [system, other_systems @ ..] = systems {
            let mut hashes = system.hashes;
            while let [(own, _), other_hashes @ ..] = hashes {
                if *own as u8 == hash as u8 {
                    return Some(system);
                }
                hashes = other_hashes;
            }
            systems = other_systems;
        }
        None
    }

    /// `None` for our own formats.
    pub fn of_source(source: Source) -> Option<&'static Self> {
        SYSTEMS.into_iter().find(|system| system.source == source)
    }

    /// Those of the system's hashes that take a type, each with the encoding that it gives the type.
    pub fn hashes_for(&self, ty: Oid) -> impl Iterator<Item = (HashFunction, Encoding)> {
        self.hashes.iter().filter_map(move |&(hash, encodings)| {
            encodings
                .iter()
                .find(|(types, _)| types.contains(&ty))
                .map(|&(_, encoding)| (hash, encoding))
        })
    }
}
