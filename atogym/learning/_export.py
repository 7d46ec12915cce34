"""From a Stable-Baselines3 model to a network that plays without torch."""

from typing import Any

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from atogym._core.errors import InputError
from atogym.env import Scaling
from atogym.instance import Source, load
from atogym.learning._kit_exploration import KitPolicy
from atogym.networks import Network, TrainedNetwork
from atogym.policies import Learned

_ACTIVATIONS = {nn.Tanh: "tanh", nn.ReLU: "relu"}
# Observations on which a copy must act as its model does, to single precision.
_TRIALS = 16
_ROUNDING = 1e-4
_MEND = "play it live, as Learned(instance, model)"


def export(instance: Source, model: Any, *, scaling: Scaling | None = None, env: Any = None) -> Learned:
    """A copy of your own model's deterministic policy, which can `save` itself and plays without torch.

    The model has an `MlpPolicy` with tanh or ReLU, and was trained on `atogym/ATONormalized-v0`, behind no wrapper
    of observations or actions. `scaling` and `env` are as in `Learned`.
    """
    plant = load(instance)
    network = network_of(model)
    scaling = Learned(plant, model, scaling=scaling, env=env).model_scaling
    if scaling is None:
        raise InputError(f"A file holds no wrapper, and only the normalised environment's units; {_MEND}.")
    if not scaling.fits_a_file:
        raise InputError(f"A file holds no family, continuing task or max_order; {_MEND}.")
    _check_same(network, model)
    recipe = {"algo": type(model).__name__.lower(), "steps": model.num_timesteps}
    return Learned(plant, TrainedNetwork(network, scaling.translation, plant.signature, recipe))


def _check_same(network: Network, model: Any) -> None:
    """A subclass may do more than its layers show, as one with an LSTM does."""
    seen = np.random.default_rng(0).uniform(size=(_TRIALS, *model.observation_space.shape)).astype(np.float32)
    chosen, memory = model.predict(seen, deterministic=True)
    if memory is not None or not np.allclose(network(seen.astype(float)).clip(-1, 1), chosen, atol=_ROUNDING):
        raise InputError(f"The model does more than apply its layers, which is all that a file holds; {_MEND}.")


def network_of(model: Any) -> Network:
    weights = []
    biases = []
    activations = []
    for module in _modules(policy := getattr(model, "policy", model)):
        if type(module) is nn.Linear:
            weights.append(module.weight.detach().cpu().numpy().T.astype(float, order="C"))
            biases.append(module.bias.detach().cpu().numpy().astype(float))
            activations.append("linear")
        elif type(module) in _ACTIVATIONS and activations[-1:] == ["linear"]:
            activations[-1] = _ACTIVATIONS[type(module)]
        else:
            raise InputError(f"The model has a layer {type(module).__name__}, which a file cannot hold; {_MEND}.")
    if isinstance(policy, KitPolicy):  # Rounded as a file holds them, so that saving changes nothing.
        for part in (weights, biases):
            part[-1] = (part[-1] @ policy.directions).astype("float32").astype(float)
    return Network(tuple(weights), tuple(biases), tuple(activations))


def _modules(policy: Any) -> list[Any]:
    """From the observation to the deterministic action."""
    if isinstance(policy, ActorCriticPolicy):
        extractor = policy.pi_features_extractor
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        if policy.squash_output and policy.use_sde:
            modules.append(nn.Tanh())
    elif isinstance(policy, SACPolicy):
        extractor = policy.actor.features_extractor
        modules = [*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    elif isinstance(policy, TD3Policy):
        extractor = policy.actor.features_extractor
        modules = list(policy.actor.mu)
    else:
        raise InputError(f"model is {policy!r:.60}; give a PPO, A2C, SAC, TD3 or DDPG model of Stable-Baselines3.")
    return modules if type(extractor) is FlattenExtractor else [extractor]
