"""A model's whole state as plain arrays, since the library's own files are pickles."""

from typing import Any

import numpy as np
import torch

from atogym._core.validation import Array

_REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones")


def state_of(model: Any) -> dict[str, Array]:
    state = {f"tensor/{name}": tensor.detach().numpy() for name, tensor in _tensors(model).items()}
    for name, optimizer in _optimizers(model).items():
        for index, moments in optimizer.state_dict()["state"].items():
            state |= {f"{name}/{index}/{key}": value.numpy() for key, value in moments.items()}
    if buffer := getattr(model, "replay_buffer", None):
        state |= {f"replay/{name}": getattr(buffer, name)[: buffer.size()] for name in _REPLAYED}
        state["replay/position"] = np.array(buffer.pos)
    return state | {"counts": np.array([model.num_timesteps, model._n_updates])}


def restore(model: Any, state: dict[str, Array]) -> None:
    with torch.no_grad():
        for name, tensor in _tensors(model).items():
            tensor.copy_(torch.tensor(state[f"tensor/{name}"]))
    for name, optimizer in _optimizers(model).items():
        moments: dict[int, dict[str, Any]] = {}
        for path, value in state.items():
            if path.startswith(f"{name}/"):
                _, index, key = path.split("/")
                moments.setdefault(int(index), {})[key] = torch.tensor(value)
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
    if buffer := getattr(model, "replay_buffer", None):
        size = len(state["replay/dones"])
        position = int(state["replay/position"])
        for name in _REPLAYED:
            getattr(buffer, name)[:size] = state[f"replay/{name}"]
        buffer.pos = position
        buffer.full = size == buffer.buffer_size
    model.num_timesteps, model._n_updates = state["counts"].tolist()


def _tensors(model: Any) -> dict[str, Any]:
    temperature = getattr(model, "log_ent_coef", None)
    return model.policy.state_dict() | ({} if temperature is None else {"log_ent_coef": temperature})


def _optimizers(model: Any) -> dict[str, Any]:
    if not hasattr(model, "critic"):
        return {"policy": model.policy.optimizer}
    temperature = {"temperature": model.ent_coef_optimizer} if hasattr(model, "ent_coef_optimizer") else {}
    return {"actor": model.actor.optimizer, "critic": model.critic.optimizer} | temperature
