//! Time zones. Times are in microseconds from 2000, as a `timestamptz` is.

use std::ffi::CString;
use std::ops::Range;

use pgrx::pg_sys;

pub const SECOND: i64 = 1_000_000;
const UNIX_TIME_OF_2000: i64 = 946_684_800;

/// The server keeps a zone, once loaded, for the life of the backend.
#[derive(Clone, Copy)]
pub struct Zone(*mut pg_sys::pg_tz);

impl Zone {
    pub fn of_session() -> Self {
        // SAFETY: the backend has one thread.
        Self(unsafe { pg_sys::session_timezone })
    }

    /// The zone that `AT TIME ZONE` takes a name for, unless the name could be an abbreviation.
    pub fn named(name: &[u8]) -> Option<Self> {
        let is_unambiguous = name.contains(&b'/') || name.eq_ignore_ascii_case(b"UTC");
        let name = CString::new(name).ok().filter(|_| is_unambiguous)?;
        // SAFETY: it takes any string, and gives null or a zone.
        Some(Self(unsafe { pg_sys::pg_tzset(name.as_ptr()) })).filter(|zone| !zone.0.is_null())
    }

    /// How far the zone's clocks are ahead of UTC at `time`.
    pub fn offset(self, time: i64) -> Option<i64> {
        // SAFETY: it gives null or its own buffer.
        unsafe { pg_sys::pg_localtime(&unix_time(time), self.0).as_ref() }
            .map(|local| local.tm_gmtoff * SECOND)
    }

    /// The part of `span` around `time` in which the clocks do not change.
    pub fn steady_part(self, mut span: Range<i64>, time: i64) -> Option<Range<i64>> {
        loop {
            let (mut offset, mut change) = (0, 0);
            // SAFETY: every place can be written.
            let found = unsafe {
                let from = unix_time(span.start);
                pg_sys::pg_next_dst_boundary(
                    &from,
                    &mut offset,
                    &mut 0,
                    &mut change,
                    &mut 0,
                    &mut 0,
                    self.0,
                )
            };
            let change = (change - UNIX_TIME_OF_2000) * SECOND;
            match found {
                1 if change > span.start && change <= time => span.start = change,
                1 if change > time => return Some(span.start..span.end.min(change)),
                0 => return Some(span),
                _ => return None,
            }
        }
    }
}

fn unix_time(time: i64) -> pg_sys::pg_time_t {
    time.div_euclid(SECOND) + UNIX_TIME_OF_2000
}
