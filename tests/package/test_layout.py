import ast
from pathlib import Path

import cslearn

PACKAGE = Path(cslearn.__file__).parent
ORDER = (
    *("runtime", "recording", "formats", "transforms", "sensing", "recovery", "coding", "codecs", "data"),
    *("training", "methods", "sensor", "evaluation", "experiments", "export", "cli"),
    *("api", "__init__", "__main__"),
)


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, inner, *_ in (f"{start}{alias.name}.".split(".") for alias in node.names):
                if package == "cslearn":
                    yield inner if inner in ORDER else "__init__"


def test_each_package_imports_only_those_before_it():
    backward = [
        f"{file.relative_to(PACKAGE)} imports {other}"
        for file in PACKAGE.rglob("*.py")
        for other in imported_packages(file)
        if ORDER.index(other) > ORDER.index(file.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert not backward
