//! Taking apart the values that hold other values.

use std::mem::MaybeUninit;
use std::{ptr, slice};

use allocator_api2::vec::Vec;
use pgrx::{PgTupleDesc, pg_sys};

use super::{Collation, Context, Datum, Type, Varlena, check_for_interrupts, version};

/// An array's shape and elements, in the current memory context.
pub struct Array {
    /// The length of each dimension, then the lower bound of each.
    pub dimensions: &'static [i32],
    values: &'static [pg_sys::Datum],
    nulls: &'static [bool],
}

impl Array {
    pub fn new(array: Datum) -> Self {
        let (mut values, mut nulls, mut count) = (ptr::null_mut(), ptr::null_mut(), 0);
        // SAFETY: the datum is an array, whose dimensions follow its header.
        unsafe {
            let array = array.unpacked::<pg_sys::ArrayType>();
            let of = Type((*array).elemtype).cached(0);
            pg_sys::deconstruct_array(
                array,
                of.type_id,
                of.typlen.into(),
                of.typbyval,
                of.typalign,
                &mut values,
                &mut nulls,
                &mut count,
            );
            Self {
                dimensions: slice::from_raw_parts(array.add(1).cast(), 2 * (*array).ndim as usize),
                values: slice::from_raw_parts(values, count as usize),
                nulls: slice::from_raw_parts(nulls, count as usize),
            }
        }
    }

    /// The elements in storage order. A loop over them can be cancelled.
    pub fn elements(&self) -> impl Iterator<Item = Option<Datum>> + use<> {
        self.values.iter().zip(self.nulls).map(|(&value, &null)| {
            check_for_interrupts();
            (!null).then_some(Datum::from_raw(value))
        })
    }

    /// A `smallint[]` of one dimension.
    pub fn of_smallints(values: impl ExactSizeIterator<Item = i16>) -> Datum {
        Self::of_words(pg_sys::INT2OID, values.map(i16::to_ne_bytes))
    }

    pub fn of_bigints(values: [i64; 2]) -> Datum {
        Self::of_words(pg_sys::INT8OID, values.into_iter().map(i64::to_ne_bytes))
    }

    fn of_words<const N: usize>(
        element: pg_sys::Oid,
        words: impl ExactSizeIterator<Item = [u8; N]>,
    ) -> Datum {
        // The dimension count, no null bitmap, the element type, the length and the lower bound.
        let header = [1, 0, element.to_u32(), words.len() as u32, 1].map(u32::to_ne_bytes);
        let mut array = Varlena::zeroed(size_of_val(&header) + N * words.len());
        let (head, body) = array.as_mut().split_at_mut(size_of_val(&header));
        head.copy_from_slice(header.as_flattened());
        body.as_chunks_mut().0.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
        array.into()
    }
}

/// The fields of a row that have not been dropped.
pub fn row_fields(row: Datum) -> Vec<(Type, Collation, Option<Datum>), Context> {
    // SAFETY: the datum is a row, which names its own type. The values point into the row, not the
    // slot, which is used so that the server makes its own checks of the row.
    unsafe {
        let header = row.unpacked::<pg_sys::HeapTupleHeaderData>();
        let named = (*header).t_choice.t_datum;
        let descriptor = PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(
            named.datum_typeid,
            named.datum_typmod,
        ));
        let slot =
            pg_sys::MakeSingleTupleTableSlot(descriptor.as_ptr(), &raw const pg_sys::TTSOpsVirtual);
        pg_sys::ExecStoreHeapTupleDatum(header.into(), slot);
        let fields = descriptor.iter().enumerate().filter(|(_, field)| !field.attisdropped).map(
            |(index, field)| {
                let value = (!*(*slot).tts_isnull.add(index))
                    .then_some(Datum::from_raw(*(*slot).tts_values.add(index)));
                (Type(field.atttypid), Collation(field.attcollation), value)
            },
        );
        let mut kept = Vec::new_in(Context::current());
        kept.extend(fields);
        pg_sys::ExecDropSingleTupleTableSlot(slot);
        kept
    }
}

/// A range that is not empty: for each end, its value unless infinite, and whether it is included.
type Range = [(Option<Datum>, bool); 2];

/// The non-empty ranges of a range or a multirange. A loop over them can be cancelled.
pub fn ranges(value: Datum) -> impl ExactSizeIterator<Item = Range> {
    let ([mut lower, mut upper], mut is_empty) = ([pg_sys::RangeBound::default(); 2], false);
    // SAFETY: both kinds of value start with a length and their own type, and a multirange goes on
    // with the number of its ranges.
    unsafe {
        let value = value.unpacked::<pg_sys::RangeType>();
        let of = Type((*value).rangetypid);
        let is_multirange = of.cached(0).typtype as u8 == b'm';
        let range_type = if is_multirange { version::range_of_multirange(of) } else { of };
        let range_type = ptr::from_mut(range_type.cached(pg_sys::TYPECACHE_RANGE_INFO));
        let count = if is_multirange {
            value.add(1).cast::<u32>().read()
        } else {
            pg_sys::range_deserialize(range_type, value, &mut lower, &mut upper, &mut is_empty);
            u32::from(!is_empty)
        };
        (0..count).map(move |index| {
            check_for_interrupts();
            let ends = match is_multirange {
                true => version::multirange_bounds(range_type, value, index),
                false => [lower, upper],
            };
            ends.map(|end| ((!end.infinite).then_some(Datum::from_raw(end.val)), end.inclusive))
        })
    }
}

pub enum JsonToken {
    /// An array or an object starts. An object's members are its keys and values in turn.
    Start,
    EndArray,
    EndObject,
    Null,
    Bool(bool),
    Number(Datum),
    String(&'static [u8]),
}

/// A `jsonb` document from start to end. A loop over it can be cancelled.
pub fn jsonb_tokens(document: Datum) -> impl Iterator<Item = JsonToken> {
    use pg_sys::{JsonbIteratorToken as Token, jbvType};
    // SAFETY: the datum is a jsonb, and it stays in the current context while it is walked.
    let mut iterator =
        unsafe { pg_sys::JsonbIteratorInit(&raw mut (*document.unpacked::<pg_sys::Jsonb>()).root) };
    // A lone scalar is stored as an array of one, but does not equal that array.
    let mut is_lone_scalar = false;
    // SAFETY: each token says which part of the value the iterator has filled in.
    std::iter::from_fn(move || unsafe {
        check_for_interrupts();
        let mut value = MaybeUninit::<pg_sys::JsonbValue>::zeroed().assume_init();
        let mut token = pg_sys::JsonbIteratorNext(&mut iterator, &mut value, false);
        if token == Token::WJB_BEGIN_ARRAY && value.val.array.rawScalar {
            is_lone_scalar = true;
            token = pg_sys::JsonbIteratorNext(&mut iterator, &mut value, false);
        }
        Some(match (token, value.type_) {
            (Token::WJB_DONE, _) => return None,
            (Token::WJB_END_ARRAY, _) if is_lone_scalar => return None,
            (Token::WJB_END_ARRAY, _) => JsonToken::EndArray,
            (Token::WJB_END_OBJECT, _) => JsonToken::EndObject,
            (Token::WJB_BEGIN_ARRAY | Token::WJB_BEGIN_OBJECT, _) => JsonToken::Start,
            (_, jbvType::jbvBool) => JsonToken::Bool(value.val.boolean),
            (_, jbvType::jbvNumeric) => {
                JsonToken::Number(Datum::from_raw(value.val.numeric.into()))
            }
            (_, jbvType::jbvString) => JsonToken::String(slice::from_raw_parts(
                value.val.string.val.cast(),
                value.val.string.len as usize,
            )),
            _ => JsonToken::Null,
        })
    })
}
