"""An answer is of the model as it stood when it was asked for, and a call that fails changes nothing."""

import contextlib
import warnings
from array import array

import pytest
from released.describing import described

import twodsl

pytestmark = pytest.mark.filterwarnings("ignore::twodsl.TwodslWarning")

BASE = """
var a, b
var colour in {{"red", "green", "blue"}}
var n[1..2] in 0..{top}
for tag in ["1", 2]: tag == 1 or tag in [7] or (a or b)
"gap": n[1] + {top} - 2 <= n[2]
colour >= "green"
{rest}
"""
MODELS = {
    "plain": BASE.format(top=3, rest=""),
    "preferences": BASE.format(top=3, rest="prefer not a; prefer not b"),
    "levels": BASE.format(top=3, rest="maximize n[1], a"),
    "wide": BASE.format(top=1000, rest="minimize n[2]"),
    "general": BASE.format(top=3, rest="allow general; a + b + n[1] != 2; prefer a; minimize n[1] * n[2]"),
}


def begun(results):
    next(results)
    return results


QUESTIONS = {
    "solve": lambda model: model.solve(),
    "conflict": lambda model: model.solve("not a and not b"),
    "conflict of numbers": lambda model: model.solve("n[1] > n[2]").conflict,
    "backbone": lambda model: model.backbone(),
    "best backbone": lambda model: model.backbone(optimal=True),
    "why": lambda model: model.why("a or b"),
    "why at best": lambda model: model.why("not (a and b)", optimal=True),
    "timeline": lambda model: model.timeline("n", 1),
    "solutions": lambda model: model.solutions(),
    "best solutions": lambda model: model.solutions(optimal=True),
    "shown best solutions": lambda model: model.solutions(show="a", optimal=True),
    "begun solutions": lambda model: begun(model.solutions(show=["a", "b", "colour"])),
}


def changes(model):
    yield lambda: model.add("var gone[1..3]; prefer gone[1]; allow general; data t = [1]; a; nope")
    yield lambda: model.prefer(model["b"], 7)
    yield lambda: model.add("prefer a @ 3")
    yield lambda: model.minimize([-model["n"][2], model["n"][1], 1 * model["b"]], replace=True)
    yield lambda: model.var("later", index=[1, 2], domain=range(10**6))
    yield lambda: model.add('var n[3] in 0..1; var shade in {"blue", "red"}; data rows = [1]')
    yield lambda: model.add(model["a"] ^ model["b"])
    yield lambda: model.solve()
    yield lambda: model.add("allow general; a + b + n[1] + n[3] != 2")
    yield lambda: model.add(False)


def read(answer, is_repeatable):
    if hasattr(answer, "__next__"):
        return sorted(repr((each.values, each.objective, each.status)) for each in answer)
    if isinstance(answer, twodsl.Result) and answer and not is_repeatable:
        return answer.status, answer.objective, list(answer.values)
    return described(answer) if is_repeatable else bool(answer)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("kind", MODELS)
def test_an_answer_that_is_read_late_is_of_the_model_as_it_stood(kind, question):
    is_repeatable = kind in ("plain", "wide")  # CP-SAT may find any of several best solutions
    ask, model = QUESTIONS[question], twodsl.parse(MODELS[kind])
    expected = read(ask(twodsl.parse(MODELS[kind])), is_repeatable)
    pending = [ask(model) for _ in changes(model)]
    for change, answer in zip(changes(model), pending):
        with contextlib.suppress(twodsl.TwodslError):
            change()
        assert read(answer, is_repeatable) == expected
    assert not model.solve()


def test_a_question_after_a_change_of_the_objective_alone_sees_it():
    model = twodsl.parse("var n in 0..5")
    objectives = [model.solve().objective]
    for change in (lambda: model.maximize("n"), lambda: model.add("prefer n < 1 @ 2"), lambda: model.prefer(False)):
        change()
        objectives.append(model.solve().objective)
    assert objectives == [None, 5, 3, 2]


def test_answers_from_inside_a_call_that_fails_do_not_rest_on_what_was_taken_back():
    model, answers = twodsl.parse("var a"), []

    def constraints():
        yield model.var("gone", domain=[3, 4]) == 4
        answers.extend([model.solve(), model.solve("gone == 3"), model.solutions()])
        yield 5

    with pytest.raises(twodsl.TwodslError):
        model.add(constraints())
    model.add("var other, another; not other")
    assert answers[0].values == {"a": False, "gone": 4}
    assert [each.text for each in answers[1].conflict.constraints] == ["gone == 4", "gone == 3"]
    with pytest.raises(twodsl.TwodslError, match="taken back"):
        next(answers[2])


# What only makes later work quicker, or counts how the work went.
CACHES = {
    "profile",
    "reached",
    "_master",
    "failed_changes",
    "_cache",
    "_caches",
    "_pairs",
    "_handles",
    "_members",
    "_latest",
    "_finder",
    "_room",
    "_most_fields",
    "shapes",
    "_costs",
    "_verdicts",
    "_examples",
}


def state_of(thing, seen):
    """Everything that can be reached from an object. A table of domains only interns them, but for those declared."""
    if isinstance(thing, str | bytes | int | float | range | type | None):
        return thing
    if isinstance(thing, array):
        return thing.tolist()
    if isinstance(thing, dict):
        return [state_of(entry, seen) for entry in thing.items()]
    if isinstance(thing, list | tuple):
        return [state_of(each, seen) for each in thing]
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, thing))
    if id(thing) in seen:
        return type(thing).__name__
    seen[id(thing)] = thing
    if type(thing).__name__ == "DomainTable":
        return state_of(thing.declared, seen), thing.has_empty
    slots = [slot for kind in type(thing).__mro__ for slot in getattr(kind, "__slots__", ())]
    names = [name for name in (*slots, *getattr(thing, "__dict__", ())) if name not in CACHES]
    remembered = "_is_even", "_names", "_positions"
    return {name: state_of(getattr(thing, name, None), seen) for name in names if name not in remembered}


FAILING = {
    "data": lambda model: model.add("data t = [1]\nnope"),
    "everything": lambda model: model.add(
        'allow general; var n[3] in 0..10**6; var c in {"x", "y"}; let k = abs(1); let f(x) = x; a > b\n'
        'var name[["Bo", "bo"]]; prefer a; minimize n[3]; a + b + n[3] != 2; nope'
    ),
    "empty domain": lambda model: model.add("var e in 1..0; nope"),
    "list": lambda model: model.add([model["a"], "data t = [1]", 5]),
    "prefer": lambda model: model.prefer([model["a"], "abs(n[1]) > 1", 5]),
    "minimize": lambda model: model.minimize(["abs(n[1])", "n[1] * n[2]"]),
    "var": lambda model: model.var("v", index=[1, 2], domain={1: ["x", "y"]}),
    "question": lambda model: model.solve(["abs(n[1]) > 0", "nope"]),
    "warning in add": lambda model: model.add("a > b"),
    "warning in var": lambda model: model.var("v", index=["Bo", "bo"]),
}


@pytest.mark.parametrize("call", FAILING)
def test_a_call_that_fails_leaves_the_whole_state_as_it_was(call):
    model = twodsl.parse(MODELS["plain"])
    before = state_of(model, {})
    with warnings.catch_warnings(), pytest.raises((twodsl.TwodslError, twodsl.TwodslWarning)):
        warnings.simplefilter("error")
        FAILING[call](model)
    assert state_of(model, {}) == before
    model.add("data t = [1]")
    assert state_of(model, {}) != before


def test_an_empty_domain_that_was_taken_back_can_be_declared_again():
    model = twodsl.Model()
    with pytest.raises(twodsl.TwodslError):
        model.add("var e in 1..0; nope")
    model.add("var e in 1..0; minimize max(e, 2 * e + 1)")
    assert not model.solve()


def test_a_failed_data_statement_does_not_change_what_compiles():
    model = twodsl.parse("var a")
    with pytest.raises(twodsl.TwodslError):
        model.add("data t = [1]\nnope")
    model.add('for tag in ["1"]: tag == 1 or a')
    assert model.solve()["a"]
