"""What an engine had to say of a chunk's cases. Only a chunk with a remark has a file."""

import json
from pathlib import Path

from mpisim.job.status import Remarks
from mpisim.store.files import PRIVATE, write_atomically


def write_remarks(root: Path, chunk: int, remarks: Remarks) -> None:
    if remarks:
        write_atomically(root, f"{PRIVATE}/remarks-{chunk}", [json.dumps(remarks).encode()])


def read_remarks(root: Path, chunk: int) -> Remarks:
    """A remark only explains a status, so a damaged one is passed over."""
    try:
        stored = json.loads((root / PRIVATE / f"remarks-{chunk}").read_bytes())
        return {int(status): str(text) for status, text in stored.items()}
    except (OSError, ValueError, AttributeError):
        return {}
