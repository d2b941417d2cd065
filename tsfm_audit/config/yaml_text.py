"""YAML as people mean it: `no` and `007` stay text, `1e-3` is a number, and a repeated key is an error."""

import re
from collections.abc import Hashable
from typing import Any

import yaml

from ..core.errors import InputError

MAX_DEPTH = 32
MAX_NODES = 100_000  # with every alias written out

TEXT_KEYS = {"name", "path", "data_folder", "checkpoint", "revision", "train_end", "datasets", "trained_on", "baseline"}
TEXT_KEYS |= {"forecasts", "known_as", "sheet", "target"}
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:
                raise InputError(f"line {key.start_mark.line + 1} repeats the key {key.value!r}. Keep one.")
            seen.add(key.value)
            if key.value in TEXT_KEYS:  # so that a model named 1.10 does not become 1.1
                for item in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if item.tag in (f"{_TAG}int", f"{_TAG}float", f"{_TAG}bool"):
                        item.tag = f"{_TAG}str"
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,30})",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[0-9]+[eE][-+]?[0-9]+",
    "merge": "<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})$"), None)


def parse_yaml(text: str) -> Any:
    # Text pasted from a web page brings a code fence, and no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)^```[a-z]*[ \r]*$", "", text)
    text = re.sub(r"(?m)^[- \xa0]*([\w.-]+:[ \xa0]+)?", lambda found: found[0].replace("\xa0", " "), text)
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "Indent with spaces, not tabs." if "'\\t'" in str(error) else "Check its indent and quotes."
        raise InputError(f"line {line} is not valid YAML ({error.problem}). {remedy}") from None
    except yaml.YAMLError:
        raise InputError("holds a character that YAML does not allow. Save it as plain text.") from None


def _check_size(text: str) -> None:
    """Measure the document from its events, before anything is built from it."""
    sizes: dict[str | None, int] = {}
    open_nodes: list[tuple[str | None, int]] = []
    nodes = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_nodes):
                raise InputError(f"the alias *{event.anchor} is inside its own anchor. Remove it.")
            nodes += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, nodes))
            nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor] = nodes - before
        else:
            nodes += 1
        if len(open_nodes) > MAX_DEPTH:
            raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
        if nodes > MAX_NODES:
            raise InputError(f"expands past the limit of {MAX_NODES:,} values. Use fewer aliases.")


def dump_yaml(value: object) -> str:
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None)


class _Dumper(yaml.SafeDumper):
    """Quotes whatever either this loader or a YAML 1.1 reader would not take as text."""


_Dumper.add_implicit_resolver(f"{_TAG}float", re.compile(r"[-+]?[0-9.]+[eE][-+]?[0-9]+$"), None)
