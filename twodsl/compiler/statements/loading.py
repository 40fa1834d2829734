"""Compiles a model's text, or a file of any supported format, to a new program."""

from __future__ import annotations

import os
from collections.abc import Mapping

from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, TwodslError, fail
from twodsl.compiler.program.program import Program
from twodsl.readers.decoding import open_input
from twodsl.readers.formats import choose_format


def compile_text(passage: Passage, overrides: Mapping[str, object], base_dir: str | None, env: Environment) -> Program:
    """Compile a model's text. `overrides` and `base_dir` are as for `Parameters`."""
    from twodsl.compiler.statements.parameters import Parameters
    from twodsl.compiler.statements.runner import run_text

    program = Program(env)

    def add_advice(errors: list[TwodslError]) -> None:
        from twodsl.compiler.statements.advice.choosing import advise

        advise(program, passage, errors)

    run_text(program, passage, Parameters(overrides, base_dir), advise=add_advice)
    return program


def compile_file(path: str, input_format: str | None, overrides: Mapping[str, object], env: Environment) -> Program:
    """Compile a model or a list of clauses from a file. Without `input_format`, its format is detected."""
    with open_input(path, env) as source:
        kind = choose_format(source, input_format)
        source.warn_if_empty()
        if kind == "2sat":
            return compile_text(Passage(source.name, 1, source.text()), overrides, os.path.dirname(path), env)
        from twodsl.compiler.statements.clause_lists import program_of_clauses
        from twodsl.readers.clauses.dimacs import read_clauses

        if overrides:
            raise fail("unknown-param", f"{source.name} is a list of clauses, which has no `param` or `data`")
        if kind == "wcnf":
            from twodsl.readers.clauses.wcnf import read_wcnf

            return program_of_clauses(read_wcnf(source, env), env)
        return program_of_clauses(read_clauses(source, env, in_pairs=kind == "pairs"), env)
