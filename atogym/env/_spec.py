"""An environment's Gymnasium spec, in a form that goes to JSON and back."""

import dataclasses
from typing import Any

from atogym.instance import Instance


class PortableSpec:
    """Keeps the plant in `spec` as the content of its file. Minari stores the spec, and recovers the plant from it."""

    instance: Instance
    _spec: Any = None
    _is_portable = True

    @property
    def spec(self) -> Any:
        if not self._is_portable:  # Converted on first use, as that takes a while on a large plant.
            kwargs = self._spec.kwargs | {"instance": self.instance.to_dict()}
            self._spec = dataclasses.replace(self._spec, kwargs=kwargs)
            self._is_portable = True
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        is_text = spec is None or isinstance(spec.kwargs.get("instance", ""), str)
        self._spec = spec
        self._is_portable = is_text or not self.instance.sampler.is_built_in
