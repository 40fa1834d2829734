"""The values that tests give the shortcuts: all off, all forced on, and mixtures of those."""

from hypothesis import strategies as st

from twodsl.base.shortcuts import NEVER, Shortcuts, shortcuts, using

# For each size, the value that turns its shortcut off, any others worth trying, and the value that forces it on.
VALUES = {
    "bytes_at_once": (1 << 20, 4096),
    "table_rows_at_once": (1 << 10, 3, 1),
    "table_characters_at_once": (1 << 18, 12, 1),
    "shared_parses_from": (NEVER, 0),
    "long_line_from": (NEVER, 0),
    "shortest_shared_group": (NEVER, 2, 1),
    "shortest_shared_stretch": (NEVER, 2, 1),
    "longest_shared_statement": (1, 2, 100),
    "varied_group_from": (NEVER, 0),
    "most_shared_passes": (1, 3, 10_000),
    "lines_at_once": (1 << 15, 2, 7),
    "characters_at_once": (1 << 19, 10, 200),
    "passes_at_once": (1, 2, 5, 1 << 14),
    "opening_passes": (NEVER, 2, 1),
    "kept_passes": (0, 3, NEVER),
    "reused_loops_from": (NEVER, 3, 1),
    "remembered_items": (0, 300, NEVER),
    "join_from": (NEVER, 1),
    "join_rows_per_index": (1, NEVER),
    "largest_join_index": (0, NEVER),
    "matches_at_once": (1 << 19, 3, 50),
    "sampled_join_rows": (96, 1, 3),
    "most_join_tests": (1, 2, 100),
    "most_unrolled_passes": (1, 2, 30),
    "shared_values_from": (NEVER, 0),
    "matches_tried_up_to": (NEVER, 0),
    "unjoined_pairs": (0, 20, 0),
    "packed_zip_from": (NEVER, 1),
    "packed_lists_up_to": (0, 2, NEVER),
    "hashed_list_from": (NEVER, 1),
    "listed_ranges_up_to": (1000, 0),
    "distinct_values_from": (NEVER, 1),
    "indexed_items_per_lookup": (0, NEVER),
    "translated_texts_per_lookup": (0, NEVER),
    "slots_per_key": (0, 1000),
    "packed_keys_from": (NEVER, 0),
    "indexed_domains_from": (NEVER, 0),
    "common_order_from": (NEVER, 0),
    "modest_magnitude": (0, 1 << 36),
    "kept_collections": (1, 64),
    "lazy_encoding_from": (200, 4, 3),
    "lazy_listing_from": (NEVER, 4, 3),
    "stacked_from": (NEVER, 3, 2),
    "templated_up_to": (0, 3, NEVER),
    "cached_literals": (0, 500, NEVER),
    "table_first_up_to": (0, 64),
    "tabulated_range_up_to": (2_000, 0),
    "curves_from": (NEVER, 0),
    "written_gaps_up_to": (200, 2),
    "shared_sets_from": (NEVER, 1),
    "unfolded_up_to": (0, 20),
    "pairwise_up_to": (8, 0),
    "pairwise_in_batches_up_to": (0, 100),
    "listed_values_up_to": (1, 2, 200),
    "compared_variables_up_to": (100, 0),
    "rows_tried_alone": (NEVER, 0),
    "clauses_at_once": (NEVER, 2, 20),
    "screening_tables_up_to": (NEVER, 4, 0),
    "table_cells_at_once": (1, 20, 1 << 16),
    "shared_tables_from": (NEVER, 0),
    "packed_tables_up_to": (0, 60),
    "sampled_table_values": (NEVER, 2),
    "shaped_up_to": (0, 3, 40),
    "waiting_calls_up_to": (0, 2, 1 << 14),
    "propagation_from": (NEVER, 0),
    "spare_propagation": (-(1 << 30), 1 << 30),
    "adjusted_clauses_up_to": (-1, 1, NEVER),
    "adjusted_units_up_to": (0, 2, NEVER),
    "refutation_search": (0, NEVER),
    "packed_costs_from": (NEVER, 3, 1),
    "descent_from": (NEVER, 0),
    "exclusive_clauses_up_to": (1, 100),
    "fringe_neighbours_up_to": (-1, 1, 2),
    "eliminated_cells_up_to": (0, 100, NEVER),
    "bottleneck_stride_growth": (2, 1000),
    "bottleneck_sample_rank": (NEVER, 1),
    "bottleneck_gathered_up_to": (0, NEVER),
    "cells_in_place_of_digits": (0, 100, 1 << 16),
    "intervals_listed_up_to": (256, 0),
    "tried_in_turn_up_to": (0, 1 << 16),
    "counted_by_listing_up_to": (NEVER, 10, 0),
    "counted_by_table_up_to": (0, 1 << 10),
    "sweep_steps_up_to": (3_000_000, NEVER),
    "lines_written_at_once": (50_000, 2, 1),
    "clauses_written_at_once": (100_000, 2, 1),
    "worded_values_up_to": (0, 10_000),
}
MODES = {
    "usual": Shortcuts(),
    "off": Shortcuts(**{name: values[0] for name, values in VALUES.items()}),
    "on": Shortcuts(**{name: values[-1] for name, values in VALUES.items()}),
}


def mixture(rng):
    return Shortcuts(**{name: rng.choice([getattr(Shortcuts, name), *values]) for name, values in VALUES.items()})


def any_mode(only=None):
    """Draws one of the three fixed modes or a mixture; or only the kind that is named."""
    kinds = {name: st.just(sizes) for name, sizes in MODES.items()}
    kinds["mixed"] = st.randoms(use_true_random=True).map(mixture)
    return kinds[only] if only else st.one_of(*kinds.values())


def with_sizes(**sizes):
    """Overrides some sizes for the length of a `with` block, and keeps the others as they are."""
    assert sizes.keys() <= VALUES.keys()
    return using(Shortcuts(**vars(shortcuts()) | sizes))


def sharing_everything(lines_at_once=1000):
    names = "shared_parses_from long_line_from shortest_shared_group shortest_shared_stretch varied_group_from"
    return with_sizes(**{name: VALUES[name][-1] for name in names.split()}, lines_at_once=lines_at_once)


def sharing_nothing():
    return with_sizes(shared_parses_from=NEVER, long_line_from=NEVER)
