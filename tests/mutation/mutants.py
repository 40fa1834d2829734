"""Finds the mutants of a module, and writes the module again with some of them behind switches.

Only the bodies of functions are mutated, because a mutant is turned on after the module has been imported.
"""

import ast
import copy
import hashlib
from collections import Counter
from typing import NamedTuple

OTHER_OPERATOR = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.FloorDiv,
    ast.FloorDiv: ast.Mult,
    ast.Div: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.BitXor: ast.BitOr,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
OTHER_FUNCTION = {"min": "max", "max": "min", "any": "all", "all": "any"}
TYPE_ARGUMENT = {"cast": 0, "isinstance": 1}


class Mutant(NamedTuple):
    name: str  # It holds no line number, so that it outlasts edits to other statements.
    path: str
    original: ast.AST
    replacement: ast.AST

    def __str__(self):
        change = f"{ast.unparse(self.original)}  ->  {ast.unparse(self.replacement)}"
        return f"{self.name}  line {self.original.lineno}: {change}"


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _replacements(node):
    """Yields each small change to one node."""
    match node:
        case ast.Compare(ops=operators):
            for place, operator in enumerate(operators):
                yield _with(node, ops=[*operators[:place], OTHER_OPERATOR[type(operator)](), *operators[place + 1 :]])
        case ast.BinOp(op=operator) | ast.BoolOp(op=operator) if type(operator) in OTHER_OPERATOR:
            yield _with(node, op=OTHER_OPERATOR[type(operator)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            yield node.operand
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.Constant(value=int()):
            yield ast.Constant(node.value + 1)
        case ast.Call(func=ast.Name(id=name)) if name in OTHER_FUNCTION:
            yield _with(node, func=ast.Name(OTHER_FUNCTION[name], ast.Load()))
        case ast.Expr(value=ast.Call()) | ast.AugAssign() | ast.Break() | ast.Continue() | ast.Raise():
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute() | ast.Subscript()]) | ast.Delete():
            yield ast.Pass()


def _children(node):
    """Gives the parts of a node, without its types, patterns, defaults and decorators."""
    match node:
        case ast.FunctionDef() | ast.AsyncFunctionDef():
            return node.body
        case ast.AnnAssign():
            return [node.value] if node.value else []
        case ast.pattern():
            return []
        case ast.Call(func=ast.Name(id=name)) if name in TYPE_ARGUMENT:
            return [argument for place, argument in enumerate(node.args) if place != TYPE_ARGUMENT[name]]
    return ast.iter_child_nodes(node)


def _places(node, scope=(), in_function=False, statement=None):
    """Yields each node that is inside a function, with the function's name and the statement that holds the node."""
    if isinstance(node, ast.stmt):
        statement = node
    if in_function:
        yield node, ".".join(scope), statement
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        scope, in_function = (*scope, node.name), True
    elif isinstance(node, ast.ClassDef):
        scope = (*scope, node.name)
    for child in _children(node):
        yield from _places(child, scope, in_function, statement)


def mutants_of(path, tree):
    """Yields every mutant of a parsed module, in the order of the source."""
    seen = Counter()
    for node, function, statement in _places(tree):
        for replacement in _replacements(node):
            first_line = ast.unparse(statement).partition("\n")[0]
            change = (function, first_line, ast.unparse(node), ast.unparse(replacement))
            seen[change] += 1
            yield Mutant(f"{path}:{function}:{_digest(f'{change} {seen[change]}')[:6]}", path, node, replacement)


def sample(mutants, size, seed):
    """Draws by name, so that a larger sample holds a smaller one and an edit changes little of either."""
    return sorted(mutants, key=lambda mutant: _digest(f"{seed} {mutant.name}"))[:size]


def with_switches(tree, numbered):
    """Gives the module's source, in which each of the numbered mutants is taken while its switch is on."""

    def rewritten(node):
        if isinstance(node, list):
            return [rewritten(each) for each in node]
        if not isinstance(node, ast.AST):
            return node
        result = _with(node, **{field: rewritten(value) for field, value in ast.iter_fields(node)})
        for number, mutant in numbered.items():
            if mutant.original is node:
                switch = ast.parse(f"mutant_switch.is_on({number})", mode="eval").body
                if isinstance(node, ast.stmt):
                    result = ast.If(switch, [mutant.replacement], [result])
                else:
                    result = ast.IfExp(switch, mutant.replacement, result)
        return result

    module = rewritten(tree)
    heading = 0 if ast.get_docstring(tree) is None else 1
    while getattr(module.body[heading], "module", None) == "__future__":
        heading += 1
    module.body.insert(heading, ast.Import([ast.alias("mutant_switch")]))
    return ast.unparse(module) + "\n"
