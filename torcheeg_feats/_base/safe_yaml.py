"""Reading YAML without running code, without surprises, and within limits."""

import re
from typing import Any

import yaml

from .errors import InputError
from .limits import MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES
from .text_decoding import check_decoded

_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    """The safe loader with YAML 1.2's scalars: `no`, `01` and `1:30` stay text, `1e-3` is a number."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_CONFIG_DEPTH:
            raise InputError(
                f"it is nested past the limit of {MAX_CONFIG_DEPTH} levels: flatten it."
            )
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_undefined(self, node: yaml.Node) -> Any:
        raise InputError(
            f"line {node.start_mark.line + 1}: refused the tag {node.tag.replace(_TAG, '!!')}. "
            "A config holds plain values only, and never code."
        )


_Loader.yaml_implicit_resolvers = {}
for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9]\d{0,30})",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor(None, _Loader.construct_undefined)


def _check(node: yaml.Node, budget: list[int], depth: int = 1) -> None:
    """Check a node for size, depth, repeated keys and bad bytes, with its aliases expanded."""
    budget[0] -= 1
    if budget[0] < 0 or depth > MAX_CONFIG_DEPTH:
        raise InputError(
            f"with its aliases expanded, it is past the limit of {MAX_CONFIG_VALUES:,} values or "
            f"{MAX_CONFIG_DEPTH} levels. Make it smaller."
        )
    if isinstance(node, yaml.ScalarNode):
        check_decoded(node.value, f"Save the file as UTF-8 (line {node.start_mark.line + 1}).")
        return
    children = node.value
    if isinstance(node, yaml.MappingNode):
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise InputError(
                    f"line {key.start_mark.line + 1}: '{key.value}' is given twice: keep one."
                )
            seen.add(str(key.value))
        children = [child for pair in node.value for child in pair]
    for child in children:
        _check(child, budget, depth + 1)


def parse_yaml(text: str) -> Any:
    """The plain values of one YAML document."""
    try:
        loader = _Loader(text)
        node = loader.get_single_node()
        if node is None:
            return None
        _check(node, [MAX_CONFIG_VALUES])
        return loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"line {mark.line + 1}: " if mark else ""
        fix = (
            "Indent with spaces, not tabs."
            if "'\\t'" in str(error)
            else "Check its brackets and indentation."
        )
        raise InputError(f"{where}not valid YAML ({error.problem}). {fix}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError) as error:
        raise InputError(f"not valid YAML ({' '.join(str(error).split())}).") from None


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        # Text such as 1e3 is quoted if either our reader or a YAML 1.1 one would misread it.
        ours = _Loader("").resolve(kind, value, implicit)
        return ours if ours != _TAG + "str" else super().resolve(kind, value, implicit)


def dump_yaml(values: Any) -> str:
    """YAML that `parse_yaml` reads back as `values`."""
    return yaml.dump(
        values,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
