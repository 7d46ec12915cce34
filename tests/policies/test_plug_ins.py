import pytest

import atogym
from tests.plants import ROOT


def test_the_template_and_the_worked_example_play_well():
    specs = [f"{ROOT}/policies/template.py:Template:cover=1.05", f"{ROOT}/policies/newsvendor.py:Newsvendor"]
    summary = atogym.evaluate("w-system", specs, episodes=200).summary
    assert summary["rationing"].tolist() == [False, True]
    assert 90 < summary["percent_of_bound"][0] < summary["percent_of_bound"][1]


@pytest.mark.parametrize("preset", ["lead-times", "backorders", "multi-level"])
def test_they_count_what_is_under_way_and_owed(preset):
    policies = {
        "template": f"{ROOT}/policies/template.py:Template",
        "newsvendor": f"{ROOT}/policies/newsvendor.py:Newsvendor",
        "textbook": "safety-stock:k=0",
    }
    template, newsvendor, textbook = atogym.evaluate(preset, policies, 20, bound=False).summary["mean_profit"]
    assert newsvendor > template > 0.99 * textbook
