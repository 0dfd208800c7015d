"""The benchmarks are too slow to run here, but what they import from the package must exist."""

import ast
from pathlib import Path
from pkgutil import resolve_name

FOLDER = Path(__file__).parent.parent / "benchmarks"


def own_imports(script):
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("mea_leaders", "support")):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_what_the_benchmarks_import_exists():
    imported = {name for script in FOLDER.rglob("*.py") for name in own_imports(script)}
    assert imported
    for name in sorted(imported):
        resolve_name(name)
