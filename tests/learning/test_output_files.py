import pytest

import atogym
from atogym.learning import train
from atogym.learning._output_files import claimed

BRIEF = {"steps": 150, "validations": 1, "validation_episodes": 4}


def test_a_new_run_keeps_the_files_that_it_replaces_and_only_one_runs_at_a_time(tmp_path):
    out = tmp_path / "p.npz"
    train("w-system", out=out, **BRIEF)
    before = {suffix: out.with_suffix(suffix).read_bytes() for suffix in (".npz", ".checkpoint")}
    with claimed(out), pytest.raises(atogym.InputError, match="in use by another run"):
        train("w-system", out=out, resume=True)
    with pytest.warns(UserWarning, match=r"p\.earlier-1.*resume"):
        train("w-system", out=out, seed=1, **BRIEF)
    assert all((tmp_path / f"p.earlier-1{suffix}").read_bytes() == content for suffix, content in before.items())
    train("w-system", out=out, overwrite=True, **BRIEF)
    assert not list(tmp_path.glob("*earlier-2*"))
