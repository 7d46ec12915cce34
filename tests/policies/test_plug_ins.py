import atogym
from tests.plants import ROOT


def test_the_template_and_the_worked_example_play_well():
    specs = [f"{ROOT}/policies/template.py:Template:cover=1.05", f"{ROOT}/policies/newsvendor.py:Newsvendor"]
    summary = atogym.evaluate("w-system", specs, episodes=200).summary
    assert summary["rationing"].tolist() == [False, True]
    assert 90 < summary["percent_of_bound"][0] < summary["percent_of_bound"][1]
