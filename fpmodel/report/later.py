"""Fields of a result that are computed when they are first read."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Later(NamedTuple):
    """In place of a field's value: it is computed when it is first read."""

    compute: Callable[[], Any]


class LaterField(Generic[T]):
    """A field of a dataclass that may be given as `Later`."""

    def __init__(self, default: T) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> T:
        stored = getattr(instance, "__dict__", {})
        if later := stored.get(f"_{self._name}"):
            stored[self._name] = later.compute()
            stored.pop(f"_{self._name}", None)
        return stored.get(self._name, self._default)  # type: ignore[no-any-return]

    def __set__(self, instance: object, value: T | Later) -> None:
        vars(instance)["_" * isinstance(value, Later) + self._name] = value


class WithLaterFields:
    """A dataclass that is pickled with all its fields computed. To compute them may take code that does not pickle."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
