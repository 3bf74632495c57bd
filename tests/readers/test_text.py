import os

import pytest

from cascade.errors import InputError
from cascade.readers.text import MAX_FILE_BYTES, check_size, read_text

TEXT = "Zürich 1.5\nSão Paulo 2\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encoding_and_line_ends_do_not_change_the_text(tmp_path, encoding, line_end):
    path = tmp_path / "a.txt"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"), [(b"\x7fELF\0\0\0\x01" * 9, "binary"), (TEXT.encode("utf-16")[:-1], "broken at byte")]
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a.txt")


def test_a_legacy_letter_in_unicode_text_spoils_no_other(tmp_path):
    (tmp_path / "a.txt").write_bytes("Zürich ".encode() + "Genève".encode("cp1252"))
    assert read_text(tmp_path / "a.txt") == "Zürich Genève"


def test_a_file_past_the_limit_is_refused_by_its_size_alone(tmp_path):
    path = tmp_path / "huge.m"
    path.touch()
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 256 MB"):
        check_size(path)


def test_a_folder_and_a_missing_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "none.m")
