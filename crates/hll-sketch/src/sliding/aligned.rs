//! Lets hashbrown use an allocator that aligns only to 8 bytes, as a PostgreSQL memory context does.
//!
//! hashbrown wants 16. So each block is that much longer, and starts after some padding. The last
//! byte of the padding says how long the padding is.

use std::alloc::Layout;
use std::ptr::NonNull;

use allocator_api2::alloc::Allocator;
use hashbrown_allocator::alloc::AllocError;

const PADDING: usize = 16;

#[derive(Debug)]
pub struct Aligned<A>(pub A);

fn padded(layout: Layout) -> Option<Layout> {
    let size = (layout.align() <= PADDING).then(|| layout.size() + PADDING)?;
    Layout::from_size_align(size, 1).ok()
}

// SAFETY: each block lies within one of the inner allocator's, and lasts as long as that does.
unsafe impl<A: Allocator> hashbrown_allocator::alloc::Allocator for Aligned<A> {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        let whole = padded(layout).and_then(|padded| self.0.allocate(padded).ok());
        let whole = whole.ok_or(AllocError)?.cast::<u8>();
        let padding = PADDING - whole.addr().get() % PADDING;
        // SAFETY: the padding is 1 to 16 bytes, and the whole is 16 longer than the block.
        unsafe {
            whole.add(padding - 1).write(padding as u8);
            Ok(NonNull::slice_from_raw_parts(whole.add(padding), layout.size()))
        }
    }

    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        let padded = padded(layout).expect("the block was allocated with this layout");
        // SAFETY: `allocate` gave the block out, so the byte before it has the length of its padding.
        unsafe { self.0.deallocate(block.sub(block.sub(1).read().into()), padded) }
    }
}
