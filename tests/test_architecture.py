import ast
import re


def test_imports_point_down_the_documented_layers(repository):
    layers = (repository / "docs" / "architecture.md").read_text().split("\n## ")[1]
    rows = [re.findall(r"`(\w+)`", row) for row in layers.splitlines() if row.startswith("| ")]
    upwards = ["_version", *(name for row in reversed(rows) for name in row), "__main__"]
    package, wrong = repository / "cellseg", []
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        if own == "__init__":
            continue
        allowed = {"__version__", *upwards[: upwards.index(own) + 1]}
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "cellseg":
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                wrong += [f"{path} imports {name}" for name in names if name not in allowed]
    assert wrong == []
