"""Zarr's way into a store's folder."""

from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from mpisim.store.files import is_there, names_in


class Reader(LocalStore):
    """A missing chunk reads as NaN, so it does not take the file system's first word that one is missing."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self._listings: dict[Path, set[str]] = {}

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        content, path = await super().get(key, *arguments, **options), self.root / key
        if content is None:
            if path.parent not in self._listings:
                self._listings[path.parent] = names_in(path.parent)
            if path.name in self._listings[path.parent] and is_there(path):
                return await super().get(key, *arguments, **options)
        return content
