"""Conditions within a formula's calls, read as R reads them.

In R, `&` and `|` bind after comparisons, `!` negates, and conditions add up as 0 and 1. In pandas, True + True is True.
"""

import ast
import re
from collections.abc import Collection, Iterator

QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_LOGICAL = {r"&&?": " and ", r"\|\|?": " or ", r"!(?!=)": " not "}
"""Python's words bind as R's signs do."""
_TESTS = {"isin", "between", "startswith", "endswith", "contains", "isna", "notna", "eq", "ne", "gt", "ge", "lt", "le"}
"""The methods of pandas that give conditions."""


def with_conditions_of_r(formula: str, booleans: Collection[str]) -> str:
    """Rewrite the calls that Python would read otherwise. `booleans` names the columns that are conditions themselves."""
    for start, stop in reversed(list(_calls(formula))):
        formula = formula[:start] + _rewritten(formula[start:stop], booleans) + formula[stop:]
    return formula


def _calls(formula: str) -> Iterator[tuple[int, int]]:
    """Yield the places of the outermost calls, and of what stands in braces."""
    depth = start = 0
    for found in re.finditer(rf"{QUOTED}|([^\W\d][\w.]*\(|\{{)|(\()|([)}}])", formula):
        if found[1] and not depth:
            start = found.end() if found[1] == "{" else found.start()
        if found[1] or (found[2] and depth):
            depth += 1
        elif found[3] and depth:
            depth -= 1
            if not depth:
                yield start, found.start() if found[3] == "}" else found.end()


def _rewritten(call: str, booleans: Collection[str]) -> str:
    quoted: dict[str, str] = {}
    masked = re.sub(QUOTED, lambda found: quoted.setdefault(found[0], f"_quoted_{len(quoted)}_"), call)
    as_in_r = masked
    for sign, word in _LOGICAL.items():
        as_in_r = re.sub(sign, word, as_in_r)
    names = {*booleans, *(mask for text, mask in quoted.items() if text[0] == "`" and text[1:-1] in booleans)}
    try:
        rewritten = ast.unparse(_Conditions(names).visit(ast.parse(as_in_r.strip(), mode="eval")))
    except SyntaxError:  # formulaic will say where
        return call
    texts = {mask: text for text, mask in quoted.items()}
    return re.sub(r"_quoted_\d+_", lambda found: texts.get(found[0], found[0]), rewritten)


def _as_number(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("as_number"), [node], [])


class _Conditions(ast.NodeTransformer):
    """Turns the words for logic into the operators that work on whole columns, and counts conditions that are added."""

    def __init__(self, booleans: Collection[str]) -> None:
        self._booleans = booleans

    def _is_condition(self, node: ast.expr) -> bool:
        match node:
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not() | ast.Invert()):
                return True
            case ast.Call(func=ast.Attribute(attr=method)):
                return method in _TESTS
            case ast.Call(func=ast.Name(id="I"), args=[inner]):
                return self._is_condition(inner)
            case ast.BinOp(left=left, op=ast.Mult(), right=right):
                return self._is_condition(left) and self._is_condition(right)
        return isinstance(node, ast.Name) and node.id in self._booleans

    def _counted(self, node: ast.expr) -> ast.expr:
        return _as_number(self.visit(node)) if self._is_condition(node) else self.visit(node)

    def _as_condition(self, node: ast.expr) -> ast.expr:
        if self._is_condition(node) and not isinstance(node, ast.Name):
            return self.visit(node)
        return ast.Compare(_as_number(self.visit(node)), [ast.NotEq()], [ast.Constant(0)])

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        joined, *others = map(self._as_condition, node.values)
        for other in others:
            joined = ast.BinOp(joined, ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr(), other)
        return joined

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not | ast.Invert):
            return ast.UnaryOp(ast.Invert(), self._as_condition(node.operand))
        return ast.UnaryOp(node.op, self._counted(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        def operand(own: ast.expr) -> ast.expr:
            is_factor = isinstance(node.op, ast.Mult) and not isinstance(own, ast.Name)  # products need no help
            return self.visit(own) if is_factor else self._counted(own)

        return ast.BinOp(operand(node.left), node.op, operand(node.right))
