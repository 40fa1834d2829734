"""Describes the public interface of the installed twodsl: `python interface.py > VERSION.json` at a release."""

import inspect
import json

import twodsl
from twodsl.cli.options import COMMANDS

KINDS = {"POSITIONAL_OR_KEYWORD": "either", "KEYWORD_ONLY": "keyword", "VAR_POSITIONAL": "many"}


def parameters(function):
    """Each as [name, how it is passed, its default]."""
    found = inspect.signature(function).parameters.values()
    return [
        [
            each.name,
            KINDS.get(each.kind.name, "other"),
            "required" if each.default is each.empty else repr(each.default),
        ]
        for each in found
        if not each.name.startswith("_")
    ]


def is_public(name, member):
    if name in ("__init__", "__reduce__", "__getstate__", "__setstate__", "__setattr__", "__new__", "__getnewargs__"):
        return name == "__init__"
    return not name.startswith("_") or name == "_repr_html_" or (name.endswith("__") and inspect.isfunction(member))


def interface():
    names = {}
    for name in twodsl.__all__:
        thing = getattr(twodsl, name)
        names[name] = parameters(thing) if inspect.isfunction(thing) else None
        for owner in getattr(thing, "__mro__", ()):
            for member, value in vars(owner).items() if owner.__module__.startswith("twodsl") else ():
                if is_public(member, value):
                    names.setdefault(f"{name}.{member}", parameters(value) if inspect.isfunction(value) else None)
    options = {
        f"{name} {flag}": option.metavar
        for name, each in COMMANDS.items()
        for option in each.options
        for flag in option.flags
    }
    return {
        "names": names,
        "arguments": {name: list(each.arguments) for name, each in COMMANDS.items()},
        "options": options,
    }


if __name__ == "__main__":
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n }"
        for part, entries in interface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
