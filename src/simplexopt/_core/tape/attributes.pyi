from typing import Any

class AttributeLookup:
    def __getattribute__(self, name: str) -> Any: ...
