"""What the schema's annotations say about the values that may stand under a key."""

from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, JsonValue
from pydantic.fields import FieldInfo

from mlopt_cli.inputs.document import Key

Model = type[BaseModel]


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, without their constraints. Free-form data is `Any`."""
    if annotation is JsonValue:
        return [Any]
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [member for inner in get_args(annotation) for member in alternatives(inner)]
    return [annotation]


def is_section(shape: Any) -> bool:
    return get_origin(shape) is None and isinstance(shape, type) and issubclass(shape, BaseModel)


def is_map(shape: Any) -> bool:
    return get_origin(shape) in (dict, Mapping)


def is_list(shape: Any) -> bool:
    return get_origin(shape) in (list, tuple, set, frozenset, Sequence)


def item_annotation(shape: Any, index: int) -> Any:
    items = [item for item in get_args(shape) if item is not ...]
    return items[min(index, len(items) - 1)]


def choices(shapes: list[Any]) -> list[Any]:
    return [choice for s in shapes if get_origin(s) is Literal for choice in get_args(s)]


def fields(section: Model) -> dict[str, tuple[str, FieldInfo]]:
    """The attribute and the field behind each key of a section."""
    return {field.alias or name: (name, field) for name, field in section.model_fields.items()}


def kinds(sections: list[Model]) -> dict[str, Model]:
    """The sections of a union, by the value of `kind` that picks each."""
    return {
        kind: section
        for section in sections
        if "kind" in section.model_fields
        for kind in choices([section.model_fields["kind"].annotation])
    }


def all_keys(section: Model, outer: Key = ()) -> Iterator[Key]:
    """Every key that a section and the sections inside it know, maps aside."""
    for name, (_, field) in fields(section).items():
        yield (*outer, name)
        for inner in filter(is_section, alternatives(field.annotation)):
            yield from all_keys(inner, (*outer, name))
