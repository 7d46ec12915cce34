"""JSON and TOML files in the encodings that editors give them."""

import subprocess
import sys
from pathlib import Path

import pytest

import atogym
from atogym import InputError
from atogym._io.files import read_text
from atogym.instance import read

SAMPLE = Path(__file__).parents[2] / "formats" / "tables-1" / "csv"


@pytest.mark.parametrize("suffix", ["json", "toml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, suffix, encoding):
    plant, path = atogym.load(SAMPLE), tmp_path / f"plant.{suffix}"
    plant.save(path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    reading = read(path)
    assert reading.instance == plant
    assert ["read as cp1252" in note for note in reading.notes] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Größe,Fußstütze,peça,Ø20,£5,12 €"),
        ("cp1250", "koło,łańcuch,siodełko,dźwignia hamulca,łożysko"),
        ("cp1251", "рама,колесо,Городской велосипед,Седло,тормоз"),
        ("cp932", "フレーム,車輪,電動自転車,サドル,ブレーキ"),
    ],
)
def test_code_pages(tmp_path, encoding, text):
    (tmp_path / "names").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "names") == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("车架".encode("gbk"), "could be .*save as UTF-8"),
        ("vélo\n".encode() + "vélo".encode("cp1252"), "line 2"),
        ("vélo".encode("utf-16")[:-1], "breaks the file's encoding"),
    ],
)
def test_an_unclear_encoding_is_not_guessed(tmp_path, content, message):
    (tmp_path / "names").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "names")


def test_a_file_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("atogym._io.files._MOST_BYTES", 2**20)
    (tmp_path / "plant.json").write_bytes(b" " * 2**21)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        atogym.load(tmp_path / "plant.json")


def test_json_loads_without_the_spreadsheet_libraries():
    code = "import atogym, sys; atogym.load('w-system'); assert not {'pandas', 'python_calamine'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
