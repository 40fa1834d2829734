"""Every shortcut is used, and the property tests reach each of them both ways."""

import re

from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import MODES, VALUES
from support import ROOT

from twodsl.base.shortcuts import PLAIN, Shortcuts, shortcuts

NAMES = {name for name in vars(Shortcuts) if not name.startswith("_")}


def test_each_shortcut_has_values_to_be_tested_with():
    assert VALUES.keys() == NAMES >= vars(PLAIN).keys()


def test_each_shortcut_is_read_by_the_source():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "twodsl").rglob("*.py"))
    assert set(re.findall(r"(?:shortcuts\(\)|\bsizes)\.(\w+)", source)) >= NAMES


class TestPropertyTests:
    seen = []  # noqa: RUF012

    @given(st.integers())
    def test_an_example_draws_its_shortcuts(self, request, _):
        self.seen.append(shortcuts())
        if len(self.seen) == 100 and not request.config.getoption("shortcuts"):
            assert set(MODES.values()) < set(self.seen)
