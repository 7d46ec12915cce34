"""What a planner gets: a plant and its plan, in a planner's terms. This package is internal."""

from atogym.planning._answer import Answer, answer
from atogym.planning._describe import describe
from atogym.planning._files import SUFFIXES, write_answer
from atogym.planning._plan_text import Section, headline, remarks, sections
from atogym.planning._warnings import abridged, plant_warnings

__all__ = [
    "SUFFIXES",
    "Answer",
    "Section",
    "abridged",
    "answer",
    "describe",
    "headline",
    "plant_warnings",
    "remarks",
    "sections",
    "write_answer",
]
