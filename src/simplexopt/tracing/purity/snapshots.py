"""How each kind of mutable object is read into a snapshot, and put back from one."""

import operator
import pickle
from collections.abc import Callable
from types import CellType, MemberDescriptorType
from typing import Any, NamedTuple

import numpy as np

SAMPLE = 4096
"""The number of evenly spaced entries that stand for an array that is too large to copy."""
MISSING = object()
"""Stands for the value of a variable that has none."""


class Kind(NamedTuple):
    read: Callable[[Any], Any]
    write: Callable[[Any, Any], object] | None = None  # None if a change cannot be undone


def are_same(now: Any, before: Any) -> bool:
    """Compare two snapshots: bytes by value, and lists by the identity of their items."""
    if type(before) is bytes:
        return bool(now == before)
    return len(now) == len(before) and all(map(operator.is_, now, before))


def changed_key(now: list[Any], before: list[Any]) -> Any:
    """The first key whose value differs between two snapshots of a mapping, or None."""
    new, old = _as_dict(now), _as_dict(before)
    changed = (key for key in new | old if new.get(key, MISSING) is not old.get(key, MISSING))
    return next(changed, None)


def _generator_state(generator: Any) -> bytes:
    return pickle.dumps(generator)


def _sample(item: Any) -> Any:
    return item.flat[:: max(1, item.size // SAMPLE)].tobytes()


def _refill_array(item: Any, before: bytes) -> None:
    item[...] = np.frombuffer(before, item.dtype).reshape(item.shape)


def _objects(item: Any) -> list[Any]:
    return list(item.flat)


def _refill_objects(item: Any, before: list[Any]) -> None:
    for index, value in zip(np.ndindex(item.shape), before, strict=True):
        item[index] = value


def _refill(item: Any, before: list[Any]) -> None:
    item.clear()
    (item.update if isinstance(item, set) else item.extend)(before)


def _pairs(mapping: Any) -> list[Any]:
    return [*mapping.keys(), *mapping.values()]


def _as_dict(pairs: list[Any]) -> dict[Any, Any]:
    return dict(zip(pairs, pairs[len(pairs) // 2 :], strict=False))


def _refill_mapping(mapping: Any, before: list[Any]) -> None:
    old = _as_dict(before)
    for key in mapping.keys() - old.keys():
        del mapping[key]
    for key, value in old.items():
        mapping[key] = value


def _class_pairs(kind: type) -> list[Any]:
    return _pairs({key: value for key, value in vars(kind).items() if not key.startswith("__")})


def _refill_class(kind: type, before: list[Any]) -> None:
    old, now = _as_dict(before), _as_dict(_class_pairs(kind))
    for key in now.keys() - old.keys():
        delattr(kind, key)
    for key, value in old.items():
        if now.get(key, MISSING) is not value:
            setattr(kind, key, value)


def _entry(place: tuple[dict[str, Any], str]) -> list[Any]:
    return [place[0].get(place[1], MISSING)]


def _set_entry(place: tuple[dict[str, Any], str], before: list[Any]) -> None:
    namespace, name = place
    namespace[name] = before[0]
    if before[0] is MISSING:
        del namespace[name]


def _cell_contents(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:
        return [MISSING]


def _fill_cell(cell: CellType, before: list[Any]) -> None:
    cell.cell_contents = before[0]
    if before[0] is MISSING:
        del cell.cell_contents


def _slot(place: tuple[Any, MemberDescriptorType]) -> list[Any]:
    try:
        return [place[1].__get__(place[0])]
    except AttributeError:
        return [MISSING]


def _set_slot(place: tuple[Any, MemberDescriptorType], before: list[Any]) -> None:
    item, slot = place
    slot.__set__(item, before[0])
    if before[0] is MISSING:
        slot.__delete__(item)


GENERATOR = Kind(_generator_state)
SAMPLED_ARRAY = Kind(_sample)
ARRAY = Kind(np.ndarray.tobytes, _refill_array)
OBJECT_ARRAY = Kind(_objects, _refill_objects)
COLLECTION = Kind(list, _refill)
MAPPING = Kind(_pairs, _refill_mapping)
ATTRIBUTES = Kind(_pairs, _refill_mapping)
CLASS = Kind(_class_pairs, _refill_class)
GLOBAL = Kind(_entry, _set_entry)
CELL = Kind(_cell_contents, _fill_cell)
SLOT = Kind(_slot, _set_slot)
SYMBOL = Kind(lambda symbol: list(symbol.nodes))
