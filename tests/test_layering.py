"""Imports point one way, and no module reads another's private members."""

import ast

import pytest

from tests.support.checks import ROOT

# Each part imports only from earlier ones.
PARTS = """
    _migrations _stored _base _kernels
    _language _algebra _passes _drawing
    _program _lowering _engines _sampling
    _binary_cliffords _encodings _interop _qec _operators _chemistry _builders
    _circuits _tableaus _simulation _codes _generators _comparison _campaigns _rare_errors _cli __main__
""".split()  # noqa: SIM905
MODULES = sorted(path.relative_to(ROOT / "fsim") for path in (ROOT / "fsim").rglob("*.py"))
each_module = pytest.mark.parametrize("module", [m for m in MODULES if m.name != "__init__.py"], ids=str)


def tree_of(module):
    return ast.parse((ROOT / "fsim" / module).read_text(encoding="utf-8"))


def imported_names(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@each_module
def test_a_module_imports_only_from_its_own_part_and_earlier_ones(module):
    tree, own = tree_of(module), PARTS.index(module.parts[0].removesuffix(".py"))
    parts = {name.split(".")[1] for name in imported_names(ast.walk(tree)) if name.startswith("fsim._")}
    assert [part for part in parts if PARTS.index(part) > own] == []


def test_the_manual_lists_the_parts_in_that_order():
    table = (
        (ROOT / "docs" / "architecture.md")
        .read_text(encoding="utf-8")
        .split("## Layout")[1]
        .split("\n## ")[0]
    )
    assert [line.split("`")[1] for line in table.splitlines() if line.startswith("| `")] == PARTS[:-1]


@each_module
def test_a_module_reads_no_private_member_of_another(module):
    tree, defined, read = tree_of(module), set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self":
            defined.update([node.attr] * isinstance(node.ctx, ast.Store))
            read.add(node.attr)
        elif isinstance(node, ast.Attribute):
            read.add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            read.update(alias.name for alias in node.names)
    of_python = {"_replace", "_make", "_fields", "_asdict", "_exit"}
    assert {name for name in read - defined - of_python if name[0] == "_" and name[:2] != "__"} == set()


@each_module
def test_no_code_depends_on_the_order_of_ops_or_roles(module):
    orderings = ast.Lt | ast.LtE | ast.Gt | ast.GtE
    sides = [
        ast.unparse(side)
        for node in ast.walk(tree_of(module))
        if isinstance(node, ast.Compare) and any(isinstance(op, orderings) for op in node.ops)
        for side in (node.left, *node.comparators)
    ]
    assert [side for side in sides if side.startswith(("Op.", "Role."))] == []
