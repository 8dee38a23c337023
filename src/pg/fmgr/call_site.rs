//! What one mention of a function in a query keeps from call to call, in its `fn_extra`.

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::ptr;

use pgrx::{PgMemoryContexts, pg_sys};

use crate::pg::{Result, Type};

type Cache = Option<(TypeId, Box<dyn Any + Send>)>;

#[derive(Default)]
pub struct CallSite {
    /// The actual types of the first arguments, where they are polymorphic and have been looked up.
    pub types: [Cell<Option<Type>>; 6],
    cache: RefCell<Cache>,
}

impl CallSite {
    /// # Safety
    ///
    /// `function` must be null, or describe one of our functions and last for `'c`.
    #[inline(always)]
    pub unsafe fn of<'c>(function: *mut pg_sys::FmgrInfo) -> Option<&'c Self> {
        #[cold]
        #[inline(never)]
        fn new_site(memory: pg_sys::MemoryContext) -> *mut CallSite {
            PgMemoryContexts::For(memory).leak_and_drop_on_delete(CallSite::default())
        }
        // SAFETY: `fn_extra` is this function's alone, and lives as long as `fn_mcxt`.
        unsafe {
            let function = function.as_mut()?;
            if function.fn_extra.is_null() {
                function.fn_extra = new_site(function.fn_mcxt).cast();
            }
            Some(&*function.fn_extra.cast())
        }
    }

    /// Runs `body` on the value that `site` keeps, which `init` makes the first time.
    ///
    /// `body` can run SQL, such as a type's hash function, that comes to the same call site again.
    /// The inner call then gets a value of its own.
    #[inline(always)]
    pub fn with_cache<T: Send + 'static, R>(
        site: Option<&Self>,
        init: impl FnOnce() -> Result<T>,
        body: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        let (mut lent, mut own) = (site.and_then(|site| site.cache.try_borrow_mut().ok()), None);
        let kept = match lent.as_deref_mut().unwrap_or(&mut own) {
            Some((id, kept)) if *id == TypeId::of::<T>() => kept,
            cache => fill(cache, init)?,
        };
        // SAFETY: the id says that the box holds a `T`.
        body(unsafe { &mut *ptr::from_mut(&mut **kept).cast::<T>() })
    }
}

#[cold]
#[inline(never)]
fn fill<T: Send + 'static>(
    cache: &mut Cache,
    init: impl FnOnce() -> Result<T>,
) -> Result<&mut Box<dyn Any + Send>> {
    Ok(&mut cache.insert((TypeId::of::<T>(), Box::new(init()?))).1)
}
