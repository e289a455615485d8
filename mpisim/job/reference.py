"""What each key of a job means. That is written once, in the manual, and read from there."""

import re
from dataclasses import dataclass
from pathlib import Path

_ROW = re.compile(r"^\| `([\w.*]+)` \|(.*?)\| (.+) \|$", re.MULTILINE)
_LINK = re.compile(r"\[([^][]+)\]\([\w./#-]+\)")


@dataclass(frozen=True)
class Meaning:
    text: str
    default: str

    def __str__(self) -> str:
        return _LINK.sub(r"\1", self.text) + (f". Default: {self.default}." if self.default else ".")


def read_reference() -> dict[str, Meaning]:
    """Return the meanings by dotted key. `NAME` is any name, and `*` any table that names a file."""
    package = Path(__file__).parent.parent
    # In a wheel the page is inside the package, and in a checkout beside it.
    folder = package / "docs" if (package / "docs").is_dir() else package.parent / "docs"
    rows = _ROW.findall((folder / "job-file.md").read_text("utf-8"))
    return {key: Meaning(text, default.strip()) for key, default, text in rows}
