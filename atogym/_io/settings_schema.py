"""Checking a settings file against a pydantic model, with messages that name the place and the mend."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from atogym._core.errors import InputError
from atogym._core.validation import suggestion, whole

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]

_MOST_FAULTS = 50  # In one message; more would scroll the first ones away.


class Strict(BaseModel):
    """A part of a settings file, in which an unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: Any) -> Any:
        for key in content if isinstance(content, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"the key {key!r} is unknown; {suggestion(key, cls.model_fields)}")
        return content


_Parsed = TypeVar("_Parsed", bound=Strict)


def parse(model: type[_Parsed], document: Any) -> _Parsed:
    """Validate a document, and report all its faults together, each by its place."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            place = _place(document, fault)
            value = fault["input"]
            message = fault["msg"]
            if fault["type"] == "missing":
                message = "is missing; add it."
            elif fault["type"] == "value_error":
                message = message.removeprefix("Value error, ")
            elif fault["type"] == "float_type" and isinstance(value, list) and "constrained-float" in fault["loc"]:
                continue  # A list was meant, and its own fault follows.
            else:
                message = f"{message.replace('Input should', 'should')}, not {value!r:.60}."
            faults.setdefault(place, f"{place}: {message}" if place else message)
        raise InputError("\n".join(list(faults.values())[:_MOST_FAULTS])) from None


def check_format(document: dict[str, Any], latest: int) -> None:
    if (version := whole("format", document.get("format", latest))) > latest:
        raise InputError(f"format is {version}, and this release reads format {latest}; upgrade atogym.")


def _place(document: Any, fault: Any) -> str:
    place = ""
    for key in fault["loc"]:
        if isinstance(document, list | tuple) and isinstance(key, int) and key < len(document):
            document = document[key]
            named = isinstance(document, dict) and "name" in document
            place += f"[{key}]" + (f" ({document['name']!r})" if named else "")
        elif isinstance(document, dict) and (key in document or fault["type"] == "missing"):
            document = document.get(key)
            place += f".{key}"
    return place.lstrip(".")
