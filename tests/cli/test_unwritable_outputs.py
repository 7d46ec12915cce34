"""An output that cannot be written is found before the work, which here would take hours."""

import pytest

from atogym.cli import main

STUDY = 'episodes = 100000\npolicies = ["multistage"]\n[[plants]]\nname = "w"\ninstance = "w-system"\n'


@pytest.mark.parametrize(
    "command",
    [
        "bench w-system --episodes 100000 --out file/below",
        "train w-system --algo gradient --steps 1000000000 --out file/below.npz",
        "study study.toml --out file/below",
        "suite classic --policy multistage --out file/below",
        "generate settings.json --out file/below.json",
        "analyse times w-system --horizon 9 --out file/below.csv",
    ],
    ids=lambda command: command.split()[0],
)
def test_it_is_refused_at_once(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("not a folder")
    (tmp_path / "study.toml").write_text(STUDY)
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    assert stop.value.code == 2
    assert "cannot be written" in " ".join(capsys.readouterr().err.split())
