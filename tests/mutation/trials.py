"""A pytest plugin that tries each mutant against the tests that reach it, in forks of the process that collected them.

Times are seconds of processor time, so that a busy machine gives much the same verdicts as an idle one.
"""

import contextlib
import gc
import importlib
import json
import math
import multiprocessing
import os
import pkgutil
import resource
import signal
import time
from pathlib import Path
from typing import NamedTuple

import hypothesis
import mutant_switch
import pytest

MEMORY_BYTES = 3 << 30
NO_MUTANT = -1

# The suite's profiles inherit from this one. A failure is all that is wanted, and not its smallest example.
hypothesis.settings.register_profile(
    "mutation", phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate], report_multiple_bugs=False
)
hypothesis.settings.load_profile("mutation")


class Outcome(NamedTuple):
    status: str  # "passed", "failed" or "stopped"
    seconds: float
    hits: dict


class _Failures:
    """A plugin that notes whether any part of a test has failed."""

    seen = False

    def pytest_runtest_logreport(self, report):
        self.seen |= report.failed


def _processor_time():
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _run_in_child(pipe, mutant, tests, limits):
    os.setpgid(0, 0)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    mutant_switch.turn_on(mutant)
    mutant_switch.take_hits()  # Those so far belong to no test.
    failures, config = _Failures(), tests[0].config
    config.pluginmanager.register(failures)
    config.pluginmanager.unregister(name="terminalreporter")

    def stop(*_):
        pipe.send(Outcome("stopped", _processor_time() - start, mutant_switch.take_hits()))
        os._exit(0)

    signal.signal(signal.SIGPROF, stop)
    for test, following in zip(tests, [*tests[1:], None]):
        start = _processor_time()
        signal.setitimer(signal.ITIMER_PROF, limits[test])
        config.hook.pytest_runtest_protocol(item=test, nextitem=following)
        signal.setitimer(signal.ITIMER_PROF, 0)
        status = "failed" if failures.seen else "passed"
        pipe.send(Outcome(status, _processor_time() - start, mutant_switch.take_hits()))


def _next_outcome(pipe, limit):
    # The timer in the child sees neither a wait nor a loop in compiled code.
    if not pipe.poll(5 + 4 * limit):
        return Outcome("stopped", limit, {})
    try:
        return pipe.recv()
    except EOFError:
        return Outcome("failed", 0, {})


def outcomes(mutant, tests, limits):
    """Yields each test with its outcome, and forks afresh after any that did not pass."""
    done = 0
    while done < len(tests):
        reading, writing = multiprocessing.Pipe(duplex=False)
        child = os.fork()
        if child == 0:
            try:
                _run_in_child(writing, mutant, tests[done:], limits)
            finally:
                os._exit(0)
        writing.close()
        try:
            for test in tests[done:]:
                outcome = _next_outcome(reading, limits[test])
                done += 1
                yield test, outcome
                if outcome.status != "passed":
                    break
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child, signal.SIGKILL)
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            reading.close()


class Trials:
    """Holds what each test reaches and costs with no mutant on, and judges mutants by that."""

    def __init__(self, tests, seconds_per_test, seconds_per_mutant):
        self.seconds_per_mutant = seconds_per_mutant
        self.survey = dict(outcomes(NO_MUTANT, tests, dict.fromkeys(tests, seconds_per_test)))
        self.limits = {
            test: seconds_per_test if usual.status == "stopped" else 2 + 5 * usual.seconds
            for test, usual in self.survey.items()
        }
        self.is_sound_alone = {}

    def with_status(self, status):
        return [test for test, usual in self.survey.items() if usual.status == status]

    def reaching(self, mutant):
        """Gives the tests that reach a mutant. Those that are quick, reach it often and reach few others lead."""

        def cost(test):
            usual = self.survey[test]
            return usual.seconds * math.sqrt(len(usual.hits) / min(usual.hits[mutant], 1000))

        tests = [test for test, usual in self.survey.items() if usual.status != "failed" and mutant in usual.hits]
        return sorted(tests, key=cost)

    def is_sound(self, test):
        """Says whether a test does as usual in a fresh fork with no mutant, so that the mutant is to blame."""
        if test not in self.is_sound_alone:
            [(_, outcome)] = outcomes(NO_MUTANT, [test], self.limits)
            self.is_sound_alone[test] = outcome.status in ("passed", self.survey[test].status)
        return self.is_sound_alone[test]

    def verdict(self, mutant):
        """Says whether a mutant is killed, and why."""
        tests = self.reaching(mutant)
        if not tests:
            return False, "no test reaches it"
        spent = 0
        with contextlib.closing(outcomes(mutant, tests, self.limits)) as tried:
            for count, (test, outcome) in enumerate(tried, 1):
                hangs = outcome.status == "stopped" and self.survey[test].status == "passed"
                if (hangs or outcome.status == "failed") and self.is_sound(test):
                    return True, f"{test.nodeid[:150]} {'hangs' if hangs else 'fails'}"
                spent += outcome.seconds
                if spent > self.seconds_per_mutant or count == len(tests):
                    break
        return False, f"{count} of the {len(tests)} tests that reach it were run"


def _warm_up():
    """Does once what each fork would otherwise do for itself."""
    twodsl = importlib.import_module("twodsl")
    for name in ["ortools.sat.python.cp_model", *(m.name for m in pkgutil.walk_packages(twodsl.__path__, "twodsl."))]:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    twodsl.parse("a or b")
    hypothesis.given(hypothesis.strategies.integers(), hypothesis.strategies.text())(lambda number, text: None)()
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    if session.testsfailed or not session.items:
        pytest.exit("the tests could not be collected", 2)
    plan = json.loads(Path("plan.json").read_text(encoding="utf-8"))
    say = session.config.get_terminal_writer().line
    _warm_up()
    trials = Trials(session.items, plan["seconds_per_test"], plan["seconds_per_mutant"])
    say(f"With no mutant, {len(trials.with_status('stopped'))} of {len(session.items)} tests are cut short.")
    for test in trials.with_status("failed"):
        say(f"left out, as it fails with no mutant: {test.nodeid}")
    survivors = []
    for number, description in enumerate(plan["mutants"]):
        is_killed, reason = trials.verdict(number)
        say(f"{'killed' if is_killed else 'SURVIVED'} {description.split()[0]}  ({reason})")
        if not is_killed:
            survivors.append(description)
    total = len(plan["mutants"])
    killed = total - len(survivors)
    say("\n".join(["", "Survivors:", *sorted(survivors), "", f"Killed {killed} of {total}: {killed / total:.1%}"]))
    return True
