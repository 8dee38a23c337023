//! Probes of the executor's types, in a node that scans `words (n integer, word text)`.

use std::ffi::CStr;
use std::panic::{self, AssertUnwindSafe};

use crate::chosen;
use crate::pg::exec::*;
use crate::pg::*;

pub struct ProbeNode;

pub struct ProbeState<'q> {
    executor: Executor<'q>,
    /// `max(upper(word))`.
    call: Expr<'q>,
    /// Dropping this reads the memory of an arena that nothing else keeps alive.
    in_leaked_arena: ContextVec<'q, ContextVec<'q, u8>>,
}

impl CustomNode for ProbeNode {
    const NAME: &'static CStr = c"Probe";
    type Input<'q> = RowSource<'q>;
    type State<'q> = ProbeState<'q>;

    fn begin(plan: NodePlan<'_>) -> Result<(RowSource<'_>, ProbeState<'_>)> {
        let (executor, call) = (plan.executor, plan.exprs[0]);
        let in_leaked_arena = ContextVec::new_in(executor.memory());
        let inputs: &[usize] = match chosen().as_str() {
            "column of no table" => &[0, 7],
            "columns out of order" => &[1, 0],
            _ => &[0, 1],
        };
        Ok((plan.into_source(inputs), ProbeState { executor, call, in_leaked_arena }))
    }

    fn next<'q: 'r, 'r>(
        source: &'r mut RowSource<'q>,
        state: &'r mut ProbeState<'q>,
        row: &mut OutputRow<'r>,
    ) -> Result<bool> {
        let (executor, upper) = (state.executor, state.call.aggregate().unwrap().args[0]);
        let arena = executor.arena(c"probe", 1 << 20);
        let (number, text) = (Datum::from(1_i64), Datum::new_text(b"one", arena.context()));
        let mut columns = [Type::INTEGER, Type::TEXT].map(Column::new);
        let (mut out, len) = (Column::new(Type::TEXT), source.next_batch());
        columns.iter_mut().chain([&mut out]).for_each(|column| column.make_room(len));
        let mut loader = source.open();
        loader.load(&mut columns[..1], &[0, 2, 4]);
        let direct = DirectCall::new(executor, upper).unwrap().0;
        let prepared = Prepared::new(executor, upper, &upper.columns());
        let mut states =
            TransitionStates::new(Transition::new(executor, state.call).unwrap(), &arena);
        match chosen().as_str() {
            "number as pointer" => _ = Datum::by_value(1, Type::TEXT),
            "number into column" => out.set(0, Some(number)),
            "number into all rows" => out.set_all(Some(number)),
            "pointers as numbers" => out.integers_mut().fill(1),
            "copy between types" => out.copy_from(&columns[0], &[0]),
            "number into slot" => DatumSlots::new(executor, Type::TEXT).set(0, Some(number)),
            "slot into column" => {
                _ = DatumSlots::new(executor, Type::BIGINT).fill_known(&[], &mut out, |_| None)
            }
            "box as another type" => _ = DatumBox::new(text, &arena).get(Type::JSONB),
            "number into row" => row.set(0, Some(number)),
            "number into call" => _ = direct.fill(&[&columns[0]], &[0], &mut out, &arena, 0),
            "unfilled into call" => _ = direct.fill(&[&columns[1]], &[0], &mut out, &arena, 0),
            "no argument" => _ = direct.fill(&[], &[0], &mut out, &arena, 0),
            "row past the end" => _ = prepared.fill(&[&columns[1]], &[999], &mut out, &arena, 0),
            "number as operand" => _ = prepared.value(&[Some(number)], &arena),
            "group with no state" => {
                loader.load(&mut columns, &[0]);
                states.advance(&[&columns[1]], &[0], &[5]);
            }
            "load a dropped row" => loader.load(&mut columns, &[0, 3]),
            "load a row twice" => loader.load(&mut columns, &[2, 2]),
            "load another type" => {
                columns[1] = Column::new(Type::JSONB);
                loader.load(&mut columns, &[0]);
            }
            "leaked arena" => {
                let memory = Box::leak(Box::new(executor.arena(c"leaked", 1 << 20))).context();
                state.in_leaked_arena = ContextVec::new_in(memory);
                // A block this large is unmapped when it is freed.
                state.in_leaked_arena.resize_with(2 << 20, || ContextVec::new_in(memory));
            }
            "caught error" => {
                let parse =
                    AssertUnwindSafe(|| Datum::parse(b"no", Type::INTEGER, arena.context()));
                #[expect(clippy::disallowed_methods)]
                let (caught, before) = (panic::catch_unwind(parse), arena.size());
                with_current(|memory| _ = Varlena::zeroed(1 << 20, memory));
                assert!(caught.is_err() && arena.size() == before, "the arena is still current");
            }
            _ => {}
        }
        Err(Error::data("the probe ran to its end", "Nothing is wrong."))
    }

    fn restart(_: &mut ProbeState<'_>) {}
}
