//! How many registers hold each value, which is all that a single-sketch estimator reads.

use crate::entry::Register;
use crate::{HashFunction, Params, Size, kernels};

/// The values 0 to 65, which a hash of 64 bits can leave in a register.
pub(crate) const VALUES: usize = 66;

/// How many registers hold each value. Values that no hash can give count as the largest that can.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Histogram {
    size: Size,
    /// The value of a full register.
    top: u8,
    counts: [u32; VALUES],
}

impl Histogram {
    /// From all `size.registers()` registers, one byte each.
    pub fn of_registers(size: Size, registers: &[u8]) -> Self {
        Self::of_array(Params::v2(size, HashFunction::Xxh3), registers)
    }

    pub(crate) fn of_array(params: Params, registers: &[u8]) -> Self {
        Self::build(params, |counts| kernels::histogram(registers, counts))
    }

    pub(crate) fn of_nonzero(params: Params, registers: impl Iterator<Item = Register>) -> Self {
        Self::build(params, |counts| {
            let top = counts.len() - 1;
            registers.for_each(|register| counts[usize::from(register.value()).min(top)] += 1);
            counts[0] = params.size.registers() as u32 - counts.iter().sum::<u32>();
        })
    }

    pub(crate) fn of_counts(params: Params, counts: &[u32; VALUES]) -> Self {
        Self::build(params, |kept| kept.copy_from_slice(&counts[..kept.len()]))
    }

    /// Unpacks a stretch at a time, so that the work stays in the first-level cache.
    pub(crate) fn of_packed(params: Params, packed: &[u8]) -> Self {
        const STRETCH: usize = 2048;
        let (size, stretch) = (params.size, STRETCH.min(params.size.registers()));
        Self::build(params, |counts| {
            for start in (0..packed.len()).step_by(STRETCH / 8 * usize::from(size.regwidth)) {
                let registers = &mut [0; STRETCH][..stretch];
                kernels::merge_packed(registers, &packed[start..], size.regwidth);
                kernels::histogram(registers, counts);
            }
        })
    }

    fn build(params: Params, fill: impl FnOnce(&mut [u32])) -> Self {
        let (mut counts, top) = ([0; VALUES], params.top_rank());
        fill(&mut counts[..=usize::from(top)]);
        Self { size: params.size, top, counts }
    }

    /// The counts, from value 0 to the value of a full register.
    pub fn counts(&self) -> &[u32] {
        &self.counts[..=usize::from(self.top)]
    }

    /// The counts, from value 0 to the largest that any register has.
    pub(crate) fn present(&self) -> &[u32] {
        &self.counts[..self.counts.iter().rposition(|&count| count != 0).map_or(0, |last| last + 1)]
    }

    pub(super) fn size(&self) -> Size {
        self.size
    }

    /// The registers that are set. Each took a value of its own, so the count is at least this.
    pub(super) fn nonzero(&self) -> f64 {
        self.m() - f64::from(self.counts[0])
    }

    /// The number of registers, which the literature calls m.
    pub(super) fn m(&self) -> f64 {
        self.size.registers() as f64
    }
}

/// 2^-k.
pub(crate) fn half_to_the(k: usize) -> f64 {
    f64::from_bits((1023 - k as u64) << 52)
}
