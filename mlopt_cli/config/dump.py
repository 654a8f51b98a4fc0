"""A config as YAML that people can read, and that loads back to the same config."""

from typing import Any

import yaml

from mlopt_cli.config.draft import as_tree
from mlopt_cli.config.schema import Config
from mlopt_cli.inputs.document import Plain

_INLINE_WIDTH = 72


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    """Quotes what this loader would take for another type. PyYAML adds those of YAML 1.1."""
    style = None if isinstance(Plain(text).guess(), str) else "'"
    return dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, style if text.isprintable() else '"'
    )


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, dict | list) and value for value in values)


def _mapping(dumper: yaml.SafeDumper, entries: dict[str, Any]) -> yaml.Node:
    inline = _is_flat(entries.values()) and len(str(entries)) <= _INLINE_WIDTH
    pairs = [(_name(name), value) for name, value in entries.items()]
    return dumper.represent_mapping("tag:yaml.org,2002:map", pairs, inline)


def _name(name: str) -> int | str:
    """The numbers of pinned intervals need no quotes."""
    number = Plain(name).guess()
    return number if type(number) is int and str(number) == name else name


def _list(dumper: yaml.SafeDumper, items: list[Any]) -> yaml.Node:
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, _is_flat(items))


_Dumper.add_representer(str, _text)
_Dumper.add_representer(dict, _mapping)
_Dumper.add_representer(list, _list)


def dump_config(config: Config) -> str:
    """The config with every default spelled out and every path absolute."""
    tree = as_tree(config)
    tree["model"] = _kind_first(tree["model"])
    return yaml.dump(tree, Dumper=_Dumper, allow_unicode=True, width=100)


def _kind_first(section: dict[str, Any]) -> dict[str, Any]:
    return {"kind": section["kind"], **section}
