//! A sketch travels as its stored form: hexadecimal in text formats, bytes in binary ones.

use std::fmt;

use allocator_api2::alloc::{Allocator, Global};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Sketch, text};

/// ```
/// use hll_sketch::{Params, Sketch};
///
/// let sketch = Sketch::new(Params::v1(11, 5, -1, 1)?);
/// assert_eq!(serde_json::to_string(&sketch)?, r#""118b7f""#);
/// assert_eq!(serde_json::from_str::<Sketch>(r#""118b7f""#)?, sketch);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
impl<A: Allocator + Clone> Serialize for Sketch<A> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&text::to_hex(&self.to_bytes()))
        } else {
            serializer.serialize_bytes(&self.to_bytes())
        }
    }
}

impl<'de> Deserialize<'de> for Sketch {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_str(StoredForm)
        } else {
            deserializer.deserialize_byte_buf(StoredForm)
        }
    }
}

struct StoredForm;

impl Visitor<'_> for StoredForm {
    type Value = Sketch;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stored sketch, as bytes or in hexadecimal")
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Sketch, E> {
        Sketch::from_bytes(bytes).map_err(E::custom)
    }

    fn visit_str<E: de::Error>(self, hex: &str) -> Result<Sketch, E> {
        self.visit_bytes(&text::decode_in(hex.as_bytes(), Global).map_err(E::custom)?)
    }
}
