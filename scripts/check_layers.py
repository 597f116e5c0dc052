"""Fails if an import points up the layers, or a layer uses a library that it may not."""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. A layer may use its own libraries and those of the layers below it.
LAYERS = {
    "core": {"numpy", "scipy"},
    "formats": {"osgeo"},
    "pipeline": {"matplotlib", "dask", "distributed", "threadpoolctl"},
    "hsunmix_plugin": {"qgis", "processing"},
}


def imported_names(path: Path, root: Path) -> Iterator[tuple[int, str]]:
    """The line and the top-level name of each import, with relative ones resolved to a layer."""
    package = path.relative_to(root).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ((node.lineno, [*base, *module, alias.name][0]) for alias in node.names)


def violations(root: Path) -> Iterator[str]:
    allowed = set(sys.stdlib_module_names)
    for layer, libraries in LAYERS.items():
        allowed |= libraries | {layer}
        for path in sorted((root / layer).rglob("*.py")):
            for line, name in imported_names(path, root):
                if name not in allowed:
                    yield f"{path.relative_to(root)}:{line}: {layer} may not import {name}"


if __name__ == "__main__":
    found = list(violations(Path(__file__).resolve().parents[1]))
    print("\n".join(found) or "Imports point down the layers.")
    sys.exit(bool(found))
