"""Check a name against a vendor's package without importing it, which takes seconds."""

import ast
from functools import cache
from importlib.metadata import distribution
from pathlib import Path


@cache
def exported_names(package: str, file: str) -> list[str]:
    """The `__all__` of one of an installed package's files."""
    source = Path(str(distribution(package).locate_file(file))).read_text(encoding="utf-8")
    return next(
        list(ast.literal_eval(statement.value))
        for statement in ast.parse(source).body
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "__all__"
    )
