"""Every size at which twodsl changes to a quicker method, in one place.

A shortcut changes how long something takes, and never whether a model has solutions or which they are. Small tests
would not reach these sizes, so the property tests also run with every shortcut off, with every one forced on, and
with random mixtures. Sizes that a user can notice, such as that of the largest truth table, are limits and not
shortcuts, and stand beside the code that enforces them.

A name that ends in `_from` is the size at which a method begins, one in `_up_to` is the size at which it ends, and one
in `_at_once` is the size of the pieces in which work is done.

>>> with using(PLAIN):
...     shortcuts().passes_at_once
1
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NEVER = 1 << 40  # a size that nothing reaches


class Shortcuts:
    """Holds a value for each size. The class has the values for ordinary use, and an instance overrides some."""

    # Reading files
    bytes_at_once = 1 << 20
    table_rows_at_once = 1 << 10
    table_characters_at_once = 1 << 18

    # Sharing one parse among statements, or parts of a line, that differ only in their names, numbers and texts
    shared_parses_from = 200  # lines in a text
    long_line_from = 2_000  # characters
    shortest_shared_group = 8  # statements, of which a small block counts as one
    shortest_shared_stretch = 16  # parts of a long line
    longest_shared_statement = 12  # lines, of a statement or a small block
    varied_group_from = 200  # statements; a shorter group is shared only if most of its shapes repeat
    most_shared_passes = 500  # of the enclosing loops; with more, each line is enough work to be grounded alone
    lines_at_once = 1 << 15
    characters_at_once = 1 << 19

    # Loops and joins
    passes_at_once = 1 << 14
    opening_passes = 8  # of a constraint with an inner loop; they are lowered first, so that a refusal comes soon
    kept_passes = 200_000  # so many passes of a block are kept for its next statement
    reused_loops_from = 8  # rows; from here those that an inner loop cannot tell apart share one evaluation of it
    remembered_items = 1 << 25  # so many items of an inner loop's values are kept for later batches
    join_from = 8  # passes for each row of the outer loops
    join_rows_per_index = 16  # an index is built if the loops would try one in so many of all (row, item) pairs
    largest_join_index = 10**7  # items
    matches_at_once = 1 << 19
    sampled_join_rows = 96  # to judge which inequalities are worth a dimension of the index
    most_join_tests = 12  # that one join draws from its conditions
    most_unrolled_passes = 8  # of a short loop that stands between a `for` and its condition
    shared_values_from = 2  # a join seeks items that share a value with a row if at most one in so many does
    matches_tried_up_to = 32  # for each row, on average; with so few by a key, shared values are not looked for
    unjoined_pairs = 0  # in a check, so many pairs of each join are tried one by one all the same

    # Columns and look-ups
    packed_zip_from = 64  # items
    packed_lists_up_to = 64  # items in each; a longer list is kept whole, to be searched as a set
    hashed_list_from = 16  # items
    listed_ranges_up_to = 32  # items; `in` a longer range with a step is tested by its ends and a remainder
    distinct_values_from = 32  # rows; from here an operator is applied once to each distinct value
    indexed_items_per_lookup = 64  # a collection is indexed if it has at most so many items for each look-up
    translated_texts_per_lookup = 16  # likewise, for translating the codes of one text column into another's
    slots_per_key = 8  # whole numbers are looked up in an array if it needs no more slots than this for each
    packed_keys_from = 64  # rows; from here keys of several parts are looked up by a number that stands for them all
    indexed_domains_from = 16  # of one family
    common_order_from = 64  # pairs of named domains in a batch; from here one order is sought for them all
    modest_magnitude = 1 << 36  # while all domains are within this, their own magnitudes are not looked at
    kept_collections = 64  # whose packed form is cached

    # Lowering
    lazy_encoding_from = 33  # values in a range; a shorter one has a Boolean for each threshold
    lazy_listing_from = 65  # numbers, dates or times in a domain that is no range
    stacked_from = 16  # parts of one expression; so many are lowered as the rows of a batch
    templated_up_to = 2_000  # parts of a term
    cached_literals = 10_000_000  # in all the cached templates; with more, the cache is emptied
    table_first_up_to = 8  # combinations; so few are quicker to evaluate than to reason about
    tabulated_range_up_to = 2_000  # values; an inequality between two curves of one longer range is kept as a loop
    curves_from = 256  # combinations of two variables' values; from here a term is listed by itself, as a curve
    written_gaps_up_to = 4  # among the values that a test allows, and at least 2; with more, it is a membership clause
    shared_sets_from = 16  # rows; the gaps that so many have in one set are counted together
    unfolded_up_to = 3  # items of an aggregate
    pairwise_up_to = 8  # arguments of `all_different` or `no_overlap`
    pairwise_in_batches_up_to = 32  # likewise, in a batched term whose variables have two values each
    listed_values_up_to = 16  # combinations; the values of so small a term are listed, to see which others it can meet
    compared_variables_up_to = 12  # in a term; with more, its repeated variables are found by hashing
    rows_tried_alone = 8  # so many rows may fail alone before the rest of a batch is left to CP-SAT
    clauses_at_once = 1 << 20
    screening_tables_up_to = 128  # cells; a larger truth table waits until the rules have been tried on every row
    table_cells_at_once = 1 << 16
    shared_tables_from = 16  # cells; larger truth tables are made once for the rows that have the same data
    packed_tables_up_to = 60  # cells, which must fit the bits of one integer
    sampled_table_values = 12  # of each variable, to find quickly that a large truth table is not 2-SAT
    shaped_up_to = 40  # parts of an expression from Python; a larger one has its term built and checked at once
    waiting_calls_up_to = 1 << 14  # that have come from Python and wait to be lowered together

    # Solving
    propagation_from = 10_000  # clauses; below this the components alone are instant
    spare_propagation = 100_000  # edges that propagation may follow in vain, beyond half of the graph's
    adjusted_clauses_up_to = 500  # with more assumed clauses of two literals, solving afresh is quicker
    adjusted_units_up_to = 5_000  # likewise, for all the assumed clauses, including those of one literal
    refutation_search = 400_000  # edges to spend on looking for a shorter refutation
    packed_costs_from = 32  # rows of a preference or of a sum; from here their weighted clauses are kept in arrays
    descent_from = 3_000  # variables of a convex cost; a flow over fewer takes less time than cuts need to start
    exclusive_clauses_up_to = 8  # of one preference; so few are tested for never being false together
    fringe_neighbours_up_to = 2  # of a bit that is eliminated even from a part too thick for that; never more than 2
    eliminated_cells_up_to = 1 << 31  # in the tables of all the thin parts of a cost; several seconds
    bottleneck_stride_growth = 8  # the factor by which the search's stride grows after each success
    bottleneck_sample_rank = 32  # the first limit that is tried is the cost of this rank in a sample
    bottleneck_gathered_up_to = 1_000  # literals for each part, on average; parts so short are joined into one
    cells_in_place_of_digits = 1 << 14  # of all the tables that stand for constraints with large numbers in one model
    intervals_listed_up_to = 64  # of a periodic set, for CP-SAT; one with more is stated by remainders
    tried_in_turn_up_to = 1 << 12  # combinations of values; CP-SAT tries so few faster than it reasons about carries

    # Counting beyond 2-SAT
    counted_by_listing_up_to = 10_000  # values in all the solutions of a part; with more, clauses are tried
    counted_by_table_up_to = 1 << 10  # combinations; a comparison of two variables with more goes through adders
    sweep_steps_up_to = 3_000_000  # for one part, which then goes to Ganak; a second or two

    # Writing
    lines_written_at_once = 50_000
    clauses_written_at_once = 100_000
    worded_values_up_to = 20  # for each variable that has it, of a range of times that is put into words all at once

    def __init__(self, **sizes: int) -> None:
        self.__dict__.update(sizes)


# The slow way to read and evaluate a model: each line has a parse of its own, and each pass is made alone.
PLAIN = Shortcuts(
    shared_parses_from=NEVER,
    long_line_from=NEVER,
    passes_at_once=1,
    kept_passes=0,
    reused_loops_from=NEVER,
    join_from=NEVER,
    packed_zip_from=NEVER,
    packed_lists_up_to=0,
    hashed_list_from=NEVER,
    distinct_values_from=NEVER,
    indexed_items_per_lookup=0,
    translated_texts_per_lookup=0,
    slots_per_key=0,
    packed_keys_from=NEVER,
    indexed_domains_from=NEVER,
    common_order_from=NEVER,
    modest_magnitude=0,
    stacked_from=NEVER,
)

_current = ContextVar("shortcuts", default=Shortcuts())  # noqa: B039 (it is never changed)
shortcuts = _current.get  # `shortcuts()` gives the sizes that are in force


@contextmanager
def using(sizes: Shortcuts) -> Iterator[None]:
    """Make these the sizes that `shortcuts()` gives in this thread, until the block ends."""
    before = _current.set(sizes)
    try:
        yield
    finally:
        _current.reset(before)
