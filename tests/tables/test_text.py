import subprocess
import sys

import pytest

from mpisim.errors import InputError
from mpisim.tables.text import MAX_BYTES, read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "file"
    path.write_bytes("døde = 3\n\n€ – x\n".replace("\n", newline).encode(encoding))
    assert read_text(path) == "døde = 3\n\n€ – x\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a\n\x00\x01\x02", "line 2.*binary"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xff\xfea", "UTF-16"),
        (b"\x81", "binary"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file")


def test_a_stray_windows_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    (tmp_path / "file").write_bytes("døde ".encode() + "é".encode("cp1252"))
    assert read_text(tmp_path / "file") == "døde é"


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, cause in [
        ("absent", "no such file"),
        (".", "folder"),
        ("huge", "256 MiB"),
        ("a\0", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


def test_text_and_convert_do_not_import_pandas():
    code = "import sys, mpisim.tables.text, mpisim.course.convert; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
