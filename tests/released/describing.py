"""Says what an object answers, as JSON and through the public interface alone, so that any release can run this."""

import warnings
from collections.abc import Mapping

import twodsl

MOST_LISTED = 12


def described(thing):
    if isinstance(thing, twodsl.Constraint):
        return {name: described(value) for name, value in thing._asdict().items()}
    if isinstance(thing, Mapping):
        return [[described(key), described(value)] for key, value in thing.items()]
    if isinstance(thing, list | tuple):
        return [described(each) for each in thing]
    if isinstance(thing, twodsl.TwodslError):
        bases = [base.__name__ for base in (KeyError, TypeError) if isinstance(thing, base)]
        fields = _fields(thing, "code message help notes file line column")
        return fields | {"bases": bases, "text": str(thing), "errors": [each.message for each in thing.errors]}
    if isinstance(thing, Warning):
        return {"class": type(thing).__name__, "text": str(thing)}
    if callable(thing):
        return thing.__name__
    if fields := _RESULT_FIELDS.get(type(thing).__name__):
        shown = {"class": type(thing).__name__, "repr": repr(thing), "text": str(thing), "html": thing._repr_html_()}
        return shown | _fields(thing, fields) | {"truth": bool(thing)}
    if thing is None or isinstance(thing, int | str):
        return thing
    is_internal = type(thing).__module__.startswith("twodsl")
    return str(thing) if is_internal else f"{type(thing).__name__} {thing}"


_RESULT_FIELDS = {
    "Result": "status values objective bound broken conflict",
    "Backbone": "status values conflict open ranges",
    "Why": "forced reasons counterexample conflict",
    "Conflict": "minimal constraints steps",
    "Timeline": "svg",
}


def _fields(thing, names):
    return {name: described(getattr(thing, name)) for name in names.split() if hasattr(thing, name)}


def _constraints(constraints):
    """An assumption is left without its place, which is in this file."""
    return sorted(
        (
            described(each._replace(file="", line=0, column=0) if each.file == __file__ else each)
            for each in constraints
        ),
        key=repr,
    )


def _answers(model):
    result = model.solve()
    if not result:
        return {"conflict": _constraints(result.conflict.constraints)}
    count = model.count()
    listed = sorted(repr(described(each.values)) for each in model.solutions()) if count <= MOST_LISTED else None
    return _fields(result, "status objective") | {
        "names": list(result.values),
        "broken": _constraints(result.broken),
        "count": count,
        "fixed": described(model.backbone().values),
        "solutions": listed,
    }


def model_answers(model, refuted, addition):
    """The model's answers as it is, with a claim that it refutes, and after the addition of some statements."""
    answers = {"as it is": _answers(model)}
    if refuted:
        answers["refuted"] = _constraints(model.solve(assume=refuted).conflict.constraints)
    for name in addition.get("redeclared", ()):
        try:
            model.add(name)
        except twodsl.TwodslError as error:
            answers[name] = [error.code, error.message, error.notes[:1]]
    model.add(addition["text"])
    answers["grown"] = _answers(model)
    return answers


def handle_answers(model, result, handles):
    """What some expressions and families are, and what a model and a result that came with them make of them."""
    answers = []
    for handle in handles:
        is_family = isinstance(handle, twodsl.Family)
        answer = {"repr": repr(handle), "members": [repr(each) for each in handle] if is_family else None}
        if result is not None:
            answer["stored value"] = described(result[handle])
        if model is not None:
            answer["value"] = described(model.solve()[handle])
        answers.append(answer)
    if model is not None:
        model.add(handles[0])
        answers.append(model.count())
    return answers


def answers(thing, asking):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", twodsl.TwodslWarning)
        if "addition" in asking:
            return model_answers(getattr(thing, "__self__", thing), asking["refuted"], asking["addition"])
        if asking.get("handles"):
            return handle_answers(thing.get("model"), thing.get("result"), thing["handles"])
        return described(thing)
