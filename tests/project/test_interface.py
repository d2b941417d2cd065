"""What a program could rely on in a release is there in every later one."""

import ast
import inspect
from dataclasses import fields
from functools import cached_property

import pytest
import typer
from helpers import ROOT

import tsfm_audit
from tsfm_audit import conformance
from tsfm_audit.cli import app
from tsfm_audit.config import schema
from tsfm_audit.config.schema import ScoreSettings
from tsfm_audit.core.summary import Summary
from tsfm_audit.decisions.gate.checks import Gate, GateTolerance
from tsfm_audit.io.data.builtin import BUILTINS
from tsfm_audit.produce.registry import find_adapter, installed
from tsfm_audit.scores.table import NAMEABLE

METHODS = ("runs_code", "describe", "fit", "load", "predict", "predict_native", "embed")
RELEASED = sorted(ROOT.glob("tests/fixtures/v*/interface.txt"))  # what each release added. They never change
ADDED = ROOT / "tests/fixtures/interface-added.txt"


def parameters(name, function):
    """A parameter that may be passed by position must keep that position."""
    given = [parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"]
    for place, parameter in enumerate(given):
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name} at {place})"


def keys(name, node, definitions):
    """The keys and choices of a JSON schema."""
    node = definitions[node["$ref"].split("/")[-1]] if "$ref" in node else node
    yield from (f"{name}={choice}" for choice in node.get("enum", []))
    for key, inner in node.get("properties", {}).items():
        yield f"{name}.{key}"
        yield from keys(f"{name}.{key}", inner, definitions)
    for inner in [*node.get("anyOf", []), node.get("items"), node.get("additionalProperties")]:
        if isinstance(inner, dict):
            yield from keys(name, inner, definitions)


def attributes(kind):
    """The public ones of a class, and those that its methods set on an instance."""
    nodes = ast.walk(ast.parse(inspect.getsource(kind)))
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    names = {*dir(kind), *(node.attr for node in stored if ast.unparse(node.value) == "self")}
    return [f"{kind.__name__}.{name}" for name in names if not name.startswith("_")]


def interface():
    yield from (f"tsfm_audit.{name}" for name in tsfm_audit.__all__ if hasattr(tsfm_audit, name))
    for name in ("run", "score", "compare", "Repair", "Adapter", "Traits", "Embedding", "Quantiles", "Samples"):
        yield from parameters(name, getattr(tsfm_audit, name))
    for function in (tsfm_audit.Normal.of, tsfm_audit.Repair.apply, *(getattr(tsfm_audit.Adapter, m) for m in METHODS)):
        yield from parameters(function.__qualname__, function)
    for name in conformance.__all__:
        yield from parameters(name, getattr(conformance, name))
    yield from (f"{kind.__name__}.{f.name}" for kind in (tsfm_audit.Batch, tsfm_audit.Task) for f in fields(kind))
    for kind in (tsfm_audit.Audit, tsfm_audit.Comparison, tsfm_audit.Repair, tsfm_audit.Adapter):
        yield from attributes(kind)

    yield from (f"tsfm-audit {flag}" for one in typer.main.get_command(app).params for flag in one.opts)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"tsfm-audit {name}"
        yield from (f"tsfm-audit {name} {flag}" for one in command.params for flag in one.opts if flag[0] == "-")
    trees = {"config": schema.Config, "score": ScoreSettings, "tolerance": GateTolerance, "summary": Summary}
    trees |= {f"adapter {name}": find_adapter(name, allow_code=False).Options for name in installed("adapters")}
    for name, tree in (trees | {"comparison": Gate}).items():
        whole = tree.model_json_schema()
        yield name
        yield from keys(name, whole, whole.get("$defs", {}))
    yield from (f"head {name}" for name in installed("heads"))
    yield from (f"builtin {name}" for name in BUILTINS)
    yield from (f"score {name}" for name in NAMEABLE)


def listed(*files):
    return {name for file in files for name in file.read_text().splitlines()}


def test_nothing_that_was_released_is_gone():
    assert {"tsfm-audit run --dry-run", "Audit.plot"} <= listed(*RELEASED)
    assert listed(*RELEASED) - set(interface()) == set()


def test_all_that_was_added_since_the_release_is_listed():
    added = set(interface()) - listed(*RELEASED)
    unlisted, stale = "\n".join(sorted(added - listed(ADDED))), "\n".join(sorted(listed(ADDED) - added))
    assert not unlisted, f"If these are meant to be public, add them to {ADDED.name}:\n{unlisted}"
    assert not stale, f"Remove these from {ADDED.name}:\n{stale}"


def undocumented(public):
    """Its name and those of its methods and properties, with those that it inherits from classes of this package."""
    found = {public.__name__: public}
    for kind in getattr(public, "__mro__", ()):
        for name, member in vars(kind).items() if kind.__module__.startswith("tsfm_audit") else ():
            if not name.startswith("_") and (
                inspect.isroutine(member) or isinstance(member, property | cached_property)
            ):
                found[f"{kind.__name__}.{name}"] = member
    # A dataclass without a docstring is given its signature as one.
    return [name for name, one in found.items() if not one.__doc__ or one.__doc__.startswith(f"{name}(")]


@pytest.mark.parametrize("name", tsfm_audit.__all__)
def test_every_public_name_method_and_property_has_a_docstring_of_its_own(name):
    assert undocumented(getattr(tsfm_audit, name)) == []
