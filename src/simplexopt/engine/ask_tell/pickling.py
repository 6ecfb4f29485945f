"""Pickles the part of an object's state that may hold lambdas, which may refer to the object."""

import io
import pickle
from typing import Any


def dumps_within(owner: object, item: object) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> str | None:
            return "owner" if part is owner else None

    file = io.BytesIO()
    Pickler(file).dump(item)
    return file.getvalue()


def loads_within(owner: object, pickled: bytes) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _label: str) -> object:
            return owner

    return Unpickler(io.BytesIO(pickled)).load()
