"""What the way of compiling asks of the kernels."""

import ast
from pathlib import Path

import tickvol.kernels
from tickvol.kernels import arrays


def test_no_step_returns_an_array():
    """Its caller would release a reference that the step never took, and free live memory."""
    nodes = [
        node
        for path in Path(tickvol.kernels.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    ]
    holders = set(vars(arrays))
    for kind in (node for node in nodes if isinstance(node, ast.ClassDef)):
        holders |= {kind.name} if _names(kind) & set(vars(arrays)) else set()
    steps = [
        node
        for node in nodes
        if isinstance(node, ast.FunctionDef) and "step" in map(ast.unparse, node.decorator_list)
    ]
    assert len(steps) > 50
    assert [each.name for each in steps if _names(each.returns) & holders] == []


def _names(tree):
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
