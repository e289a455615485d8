"""What an engine had to say of a chunk's cases. Only a chunk with a remark has a file."""

import json
from pathlib import Path

from mpisim.job.status import Remarks
from mpisim.store.files import PRIVATE, names_in, read_json, write_atomically


def write_remarks(root: Path, chunk: int, remarks: Remarks) -> None:
    if remarks:
        write_atomically(root, f"{PRIVATE}/remarks-{chunk}", [json.dumps(remarks).encode()])


def chunks_with_remarks(root: Path) -> set[int]:
    numbers = (name.removeprefix("remarks-") for name in names_in(root / PRIVATE))
    return {int(number) for number in numbers if number.isdecimal()}


def read_remarks(root: Path, chunk: int) -> Remarks:
    """A remark only explains a status, so a damaged one is passed over."""
    stored = read_json(root / PRIVATE / f"remarks-{chunk}")
    return {int(status): str(text) for status, text in stored.items() if status.isdecimal()}
