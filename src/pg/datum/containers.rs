//! Taking apart the values that hold other values: arrays, rows, ranges and `jsonb`.
//!
//! Each function takes the memory context for whatever it must unpack, and panics if the value is
//! of another kind.

use std::mem::MaybeUninit;
use std::{ptr, slice};

use pgrx::{PgTupleDesc, pg_sys};

use crate::pg::{
    Collation, Context, ContextVec, Datum, Shape, Type, Varlena, check_for_interrupts, version,
};

/// An array's shape and elements.
pub struct Array<'m> {
    /// The length of each dimension, then the lower bound of each.
    pub dimensions: &'m [i32],
    element: Type,
    values: &'m [pg_sys::Datum],
    nulls: &'m [bool],
}

impl<'m> Array<'m> {
    pub fn new(array: Datum<'m>, memory: Context<'m>) -> Self {
        let ty = array.ty().base();
        assert!(ty == Type::ANY_ARRAY || matches!(ty.shape(), Shape::Array(_)), "this is an array");
        let (mut values, mut nulls, mut count) = (ptr::null_mut(), ptr::null_mut(), 0);
        // SAFETY: the datum is an array, whose dimensions follow its header. The rest is in `memory`.
        unsafe {
            memory.run(|| {
                let array = array.unpacked::<pg_sys::ArrayType>();
                let element = Type::of((*array).elemtype);
                let pg_sys::TypeCacheEntry { type_id, typlen, typbyval, typalign, .. } =
                    *element.cached(0);
                pg_sys::deconstruct_array(
                    array,
                    type_id,
                    typlen.into(),
                    typbyval,
                    typalign,
                    &mut values,
                    &mut nulls,
                    &mut count,
                );
                let dimensions = 2 * (*array).ndim as usize;
                Self {
                    dimensions: slice::from_raw_parts(array.add(1).cast(), dimensions),
                    element,
                    values: slice::from_raw_parts(values, count as usize),
                    nulls: slice::from_raw_parts(nulls, count as usize),
                }
            })
        }
    }

    /// The elements in storage order. A loop over them can be cancelled.
    pub fn elements(&self) -> impl Iterator<Item = Option<Datum<'m>>> + use<'m> {
        let element = self.element;
        self.values.iter().zip(self.nulls).map(move |(&value, &is_null)| {
            check_for_interrupts();
            // SAFETY: the array names the type of its elements.
            (!is_null).then(|| unsafe { Datum::from_raw(value, element) })
        })
    }

    /// A `smallint[]` of one dimension.
    pub fn of_smallints(
        values: impl ExactSizeIterator<Item = i16>,
        memory: Context<'m>,
    ) -> Datum<'m> {
        let array = Self::of_words(pg_sys::INT2OID, values.map(i16::to_ne_bytes), memory);
        // SAFETY: the bytes are such an array.
        unsafe { Datum::from_word(array.i64(), Type::SMALLINT_ARRAY) }
    }

    /// A `bigint[]` of two elements.
    pub fn of_bigints(values: [i64; 2], memory: Context<'m>) -> Datum<'m> {
        let array =
            Self::of_words(pg_sys::INT8OID, values.into_iter().map(i64::to_ne_bytes), memory);
        // SAFETY: the bytes are such an array.
        unsafe { Datum::from_word(array.i64(), Type::BIGINT_ARRAY) }
    }

    fn of_words<const N: usize>(
        element: pg_sys::Oid,
        words: impl ExactSizeIterator<Item = [u8; N]>,
        memory: Context<'m>,
    ) -> Datum<'m> {
        let len = words.len();
        // The number of dimensions, no null bitmap, the element type, the length and the lower bound.
        let header = [1, 0, element.to_u32(), len as u32, 1].map(u32::to_ne_bytes);
        let mut array =
            Varlena::zeroed(len.saturating_mul(N).saturating_add(size_of_val(&header)), memory);
        let (head, body) = array.as_mut().split_at_mut(size_of_val(&header));
        head.copy_from_slice(header.as_flattened());
        body.as_chunks_mut().0.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
        array.into()
    }
}

/// The fields of a row that have not been dropped.
pub fn row_fields<'m>(
    row: Datum<'m>,
    memory: Context<'m>,
) -> ContextVec<'m, (Type, Collation, Option<Datum<'m>>)> {
    assert!(matches!(row.ty().base().shape(), Shape::Row), "this is a row");
    // SAFETY: the datum is a row, which names its own type. The values point into the row, not the
    // slot, which is used so that the server makes its own checks of the row.
    unsafe {
        let header = memory.run(|| row.unpacked::<pg_sys::HeapTupleHeaderData>());
        let named = (*header).t_choice.t_datum;
        let descriptor = PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(
            named.datum_typeid,
            named.datum_typmod,
        ));
        let slot =
            pg_sys::MakeSingleTupleTableSlot(descriptor.as_ptr(), &raw const pg_sys::TTSOpsVirtual);
        pg_sys::ExecStoreHeapTupleDatum(header.into(), slot);
        let mut fields = ContextVec::new_in(memory);
        for (index, field) in descriptor.iter().enumerate().filter(|(_, field)| !field.attisdropped)
        {
            let ty = Type::of(field.atttypid);
            let value = (!*(*slot).tts_isnull.add(index))
                .then(|| Datum::from_raw(*(*slot).tts_values.add(index), ty));
            fields.push((ty, Collation(field.attcollation), value));
        }
        pg_sys::ExecDropSingleTupleTableSlot(slot);
        fields
    }
}

/// A range that is not empty: for each end, its value unless infinite, and whether it is included.
type Range<'m> = [(Option<Datum<'m>>, bool); 2];

/// The non-empty ranges of a range or a multirange. A loop over them can be cancelled.
pub fn ranges<'m>(
    value: Datum<'m>,
    memory: Context<'m>,
) -> impl ExactSizeIterator<Item = Range<'m>> {
    let of = value.ty().base();
    let Shape::Ranges(bound, _) = of.shape() else { panic!("this is a range or a multirange") };
    let ([mut lower, mut upper], mut is_empty) = ([pg_sys::RangeBound::default(); 2], false);
    // SAFETY: both kinds of value start with a length and their own type, and a multirange goes on
    // with the number of its ranges.
    unsafe {
        let value = memory.run(|| value.unpacked::<pg_sys::RangeType>());
        let is_multirange = (*of.cached(0)).typtype as u8 == b'm';
        let range_type =
            if is_multirange { Type::of(version::range_of_multirange(of.oid())) } else { of };
        let range_type = range_type.cached(pg_sys::TYPECACHE_RANGE_INFO);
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
            ends.map(|end| {
                ((!end.infinite).then(|| Datum::from_raw(end.val, bound)), end.inclusive)
            })
        })
    }
}

pub enum JsonToken<'m> {
    /// An array or an object starts. An object's members are its keys and values in turn.
    Start,
    EndArray,
    EndObject,
    Null,
    Bool(bool),
    Number(Datum<'m>),
    String(&'m [u8]),
}

/// A `jsonb` document from start to end. A loop over it can be cancelled.
pub fn jsonb_tokens<'m>(
    document: Datum<'m>,
    memory: Context<'m>,
) -> impl Iterator<Item = JsonToken<'m>> {
    use pg_sys::{JsonbIteratorToken as Token, jbvType};
    assert!(document.ty().base() == Type::JSONB, "this is a jsonb");
    // SAFETY: the datum is a jsonb. It and the iterator stay in `memory` while it is walked.
    let mut iterator = unsafe {
        memory.run(|| {
            pg_sys::JsonbIteratorInit(&raw mut (*document.unpacked::<pg_sys::Jsonb>()).root)
        })
    };
    // A lone scalar is stored as an array of one, but does not equal that array.
    let mut is_lone_scalar = false;
    // SAFETY: each token says which part of the value the iterator has filled in.
    std::iter::from_fn(move || unsafe {
        check_for_interrupts();
        let mut value = MaybeUninit::<pg_sys::JsonbValue>::zeroed().assume_init();
        let mut next = |value: &mut pg_sys::JsonbValue| {
            memory.run(|| pg_sys::JsonbIteratorNext(&mut iterator, value, false))
        };
        let mut token = next(&mut value);
        if token == Token::WJB_BEGIN_ARRAY && value.val.array.rawScalar {
            is_lone_scalar = true;
            token = next(&mut value);
        }
        Some(match (token, value.type_) {
            (Token::WJB_DONE, _) => return None,
            (Token::WJB_END_ARRAY, _) if is_lone_scalar => return None,
            (Token::WJB_END_ARRAY, _) => JsonToken::EndArray,
            (Token::WJB_END_OBJECT, _) => JsonToken::EndObject,
            (Token::WJB_BEGIN_ARRAY | Token::WJB_BEGIN_OBJECT, _) => JsonToken::Start,
            (_, jbvType::jbvBool) => JsonToken::Bool(value.val.boolean),
            (_, jbvType::jbvNumeric) => {
                JsonToken::Number(Datum::from_raw(value.val.numeric, Type::NUMERIC))
            }
            (_, jbvType::jbvString) => JsonToken::String(slice::from_raw_parts(
                value.val.string.val.cast(),
                value.val.string.len as usize,
            )),
            _ => JsonToken::Null,
        })
    })
}
