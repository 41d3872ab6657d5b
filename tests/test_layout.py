import ast
from pathlib import Path

import privflow as pf

FLOORS = [
    "errors",
    "limits",
    "progress",
    "model",
    "privacy",
    "convex",
    "formats",
    "mediator",
    "paper",
    "study",
    "cli",
    "__main__",
]


def test_imports_run_one_way():
    root = Path(pf.__file__).parent
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        floor = path.relative_to(root).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("privflow."):
                imported = node.module.split(".")[1]
                assert FLOORS.index(imported) <= FLOORS.index(floor), (path, node.module)
                assert (floor, imported) != ("privacy", "model"), "privacy knows nothing of roads"


def test_every_public_name_loads():
    assert all(getattr(pf, name) is not None for name in pf.__all__)
