//! Each line with a comment must fail to compile, with the error that the comment names.

use std::cell::Cell;

use crate::pg::exec::*;
use crate::pg::planner::*;
use crate::pg::*;

thread_local! {
    static EXPR: Cell<Option<Expr<'static>>> = const { Cell::new(None) };
    static PATH: Cell<Option<Path<'static>>> = const { Cell::new(None) };
    static DATUM: Cell<Option<Datum<'static>>> = const { Cell::new(None) };
}

fn keep_an_expression(grouping: Grouping<'_>) {
    EXPR.set(Some(grouping.results()[0].copy())); // E0521
}

fn keep_a_path(grouping: Grouping<'_>) {
    PATH.set(Some(grouping.input_path())); // E0521
}

fn keep_a_query(edit: Rewrite<'_>) {
    EXPR.set(Some(edit.constant(1))); // E0521
}

fn keep_a_constant(plan: NodePlan<'_>) {
    DATUM.set(plan.exprs[0].constant()); // E0521
}

fn keep_an_argument(call: &Call) {
    DATUM.set(call.nullable(0)); // E0521
}

fn put_a_local_value_into_a_query<'r>(edit: Rewrite<'r>) {
    let mut bytes = [0; 5];
    edit.constant(Datum::short_text(&mut bytes)); // E0597
}

fn read_a_column_after_its_batch(source: &mut RowSource<'_>) {
    let mut columns = [Column::new(Type::TEXT)];
    source.open().load(&mut columns, &[0]);
    source.next_batch(); // E0499
    columns[0].get(0);
}

fn read_a_column_after_its_arena(mut arena: Arena<'_>, prepared: &Prepared<'_>) {
    let mut column = Column::new(Type::TEXT);
    prepared.fill(&[], &[0], &mut column, &arena, 0);
    arena.reset(); // E0502
    column.get(0);
}

fn read_a_column_after_its_slots(mut slots: DatumSlots<'_>) {
    let mut column = Column::new(Type::TEXT);
    slots.fill_known(&[0], &mut column, |_| Some(0));
    slots.clear(); // E0502
    column.get(0);
}

fn read_a_result_after_its_argument<'b>(
    call: &DirectCall<'_>,
    out: &mut Column<'b>,
    arena: &'b Arena<'_>,
) {
    let (mut bytes, mut argument) = ([0; 5], Column::new(Type::TEXT));
    argument.set(0, Some(Datum::short_text(&mut bytes))); // E0597
    call.fill(&[&argument], &[0], out, arena, 0);
}

fn read_a_row_after_the_next(child: &mut Child<'_>) {
    let value = child.value(0);
    child.advance(); // E0502
    value.map(Datum::bytes);
}

fn read_a_state_after_it_changes(states: &mut TransitionStates<'_>, memory: Context<'_>) {
    let state = states.partial(0, memory);
    states.advance(&[], &[], &[]); // E0499
    state.map(Datum::bytes);
}

fn read_a_box_after_it_is_freed(copy: DatumBox<'_>) {
    let value = copy.get(Type::TEXT);
    drop(copy); // E0505
    value.bytes();
}

fn return_a_local_value(row: &mut OutputRow<'_>) {
    let mut bytes = [0; 5];
    row.set(0, Some(Datum::short_text(&mut bytes))); // E0597
}

fn detoast_into_scratch<'m>(
    out: &mut Column<'_>,
    scratch: &mut Arena<'_>,
    toasted: Datum<'m>,
) -> &'m [u8] {
    let mut kept: &[u8] = &[];
    let detoast = |_: Datum<'_>| {
        kept = toasted.bytes();
        Ok(0)
    };
    out.compute_from(&Column::default(), &[], scratch, detoast); // E0277
    kept
}

fn start_a_child_twice(plan: NodePlan<'_>) {
    plan.into_child();
    plan.into_child(); // E0382
}

fn make_an_arena_outside_a_node(call: &Call) {
    Arena::new(call.memory(), c"mine", 0); // E0624
}

fn make_a_datum_from_a_number() {
    Datum::from_word(1, Type::TEXT); // E0624
}

fn reach_an_expressions_node(expr: Expr<'_>) {
    expr.raw::<u8>(); // E0624
}

fn relabel_a_key(key: &mut Key<'_>) {
    key.reference = 1; // E0616
}

fn change_a_casts_type(cast: &mut Relabel) {
    cast.from = Type::BIGINT; // E0616
}
