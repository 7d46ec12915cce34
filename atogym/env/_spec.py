"""An environment's Gymnasium spec, in a form that goes to JSON and back."""

import dataclasses
from typing import Any

from atogym.env._task import Tasks


class PortableSpec:
    """Keeps the plant in `spec` as the content of its file. Minari stores the spec, and recovers the plant from it."""

    _tasks: Tasks
    _spec: Any = None
    _is_portable = True

    @property
    def spec(self) -> Any:
        if not self._is_portable:  # Converted on first use, as that takes a while on a large plant.
            family = self._tasks.family
            plants = [plant.to_dict() for plant in family.sample] if family else self._tasks.first.instance.to_dict()
            kwargs = self._spec.kwargs | {"instance": plants}
            self._spec = dataclasses.replace(self._spec, kwargs=kwargs)
            self._is_portable = True
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        is_text = spec is None or isinstance(spec.kwargs.get("instance", ""), str)
        self._spec = spec
        family = self._tasks.family
        plants = family.sample if family else [self._tasks.first.instance]
        has_files = all(plant.sampler.is_built_in for plant in plants) and (family is None or family.is_listed)
        self._is_portable = is_text or not has_files
