"""When OR-Tools fails, the failure is passed on and no answer is given."""

import pytest
from ortools.graph.python import max_flow
from ortools.sat.python import cp_model

import twodsl


def test_an_exception_in_cp_sats_thread_reaches_the_caller(monkeypatch):
    def solve(*_):
        raise RuntimeError("the solver broke")

    monkeypatch.setattr(cp_model.CpSolver, "solve", solve)
    with pytest.raises(RuntimeError, match="the solver broke"):
        twodsl.parse("allow general\na or b or c\nnot a or not b or not c").count()


def test_a_flow_that_overflows_gives_no_optimum(monkeypatch):
    class Overflowing(max_flow.SimpleMaxFlow):
        def solve(self, source, sink):
            super().solve(source, sink)
            return self.POSSIBLE_OVERFLOW

    monkeypatch.setattr(max_flow, "SimpleMaxFlow", Overflowing)
    with pytest.raises(twodsl.TwodslError, match="POSSIBLE_OVERFLOW") as caught:
        twodsl.parse("a implies b\nprefer a @ 3\nprefer not b @ 2").solve()
    assert caught.value.code == "backend-failed"
