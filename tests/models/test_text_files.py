import pytest

from bifur import InputError
from bifur.text_files import MAX_BYTES, read_text

TEXT = "# Größe\nx' = -σ*x\n"


@pytest.fixture
def read(tmp_path):
    def read(data, name="model.ode"):
        (tmp_path / name).write_bytes(data)
        return read_text(tmp_path / name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_typographic_characters(read):
    assert read("# Gro\u0308ße\nx'\u00a0=\u2009\u2212σ*\u200bx\n\x1a".encode()) == TEXT


def test_code_page_passes_in_comments_only(read):
    assert read("x' = -x # µs\n\" é\n".encode("cp1252")) == "x' = -x # \ufffds\n\" \ufffd\n"
    for line in ("par µ=1", 'title = "#1 é"', "title = '#1 é'"):
        with pytest.raises(InputError, match=r"line 2.*code page"):
            read(f"# é\n{line}\n".encode("cp1252"), "study.toml")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"#" * (MAX_BYTES + 1), "limit"),
        (b"\x89HDF\0\0\0\0", "not a text"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
    ids=["large", "binary", "truncated"],
)
def test_unusable_content(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_missing_file_and_directory(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_text(tmp_path / "absent.ode")
    with pytest.raises(InputError, match="directory"):
        read_text(tmp_path)
