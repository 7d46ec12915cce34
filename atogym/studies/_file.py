"""The study file, format 1."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from atogym._core.validation import known_keys
from atogym._io.settings_schema import Strict, check_format, parse

FORMAT = 1


def _distinct(values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError("is empty; give at least one value.")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise ValueError(f"{value!r} is a duplicate; give it once.")
    return values


def _named(policies: Any) -> dict[str, str]:
    specs = list(policies.values()) if isinstance(policies, dict) else policies
    if not isinstance(specs, list) or not specs or not all(isinstance(spec, str) for spec in specs):
        raise ValueError('give a list of SPECs such as ["base-stock"], or a table of name = "SPEC".')
    return policies if isinstance(policies, dict) else {spec: spec for spec in _distinct(specs)}


_Count = Annotated[int, Field(ge=1, strict=True)]
_Policies = Annotated[Any, AfterValidator(_named)]


class PlantEntry(Strict):
    name: Annotated[str, Field(min_length=1)]
    instance: str | None = None
    settings: dict[str, Any] | None = None
    horizon: _Count | None = None
    vary: dict[str, Annotated[list[Any], AfterValidator(_distinct)]] = Field({})
    policies: _Policies = None
    demands: Annotated[list[str], AfterValidator(_distinct)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.instance is None) == (self.settings is None):
            raise ValueError("give either instance (a preset, file or folder) or settings (the generator's).")
        if unnamed := sorted(self.vary.keys() & {"demand", "dict_stoch"}):
            raise ValueError(f"vary.{unnamed[0]}: demands need names; list them under [demands].")
        return self


class StudyFile(Strict):
    format: Any = FORMAT
    name: str = ""
    episodes: _Count = 100
    seeds: Annotated[list[Annotated[int, Field(ge=0, strict=True)]], AfterValidator(_distinct)] = Field([0])
    bound: StrictBool = True
    solver: str = "auto"
    allocation: str = "optimal"
    wrapper: str | None = None
    continuing: StrictBool = False
    periods: _Count | None = None
    warm_up: Annotated[int, Field(ge=0, strict=True)] | None = None
    policies: _Policies = None
    plants: list[PlantEntry] = Field(min_length=1)
    demands: dict[str, dict[str, Any]] = Field({})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [plant.name for plant in self.plants]
        for plant in self.plants:
            if names.count(plant.name) > 1:
                raise ValueError(f"plants: the name {plant.name!r} is a duplicate; give each a name of its own.")
            if not (plant.policies or self.policies):
                raise ValueError(f"plant {plant.name!r} has no policies; list them on it, or at the top of the file.")
            known_keys(f"demands of plant {plant.name!r}", plant.demands or (), self.demands)
        return self


def parse_study(document: dict[str, Any]) -> StudyFile:
    check_format(document, FORMAT)
    return parse(StudyFile, document)
