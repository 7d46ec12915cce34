"""Steps that change a layer about equally in every direction, as the Muon optimiser's do (Jordan et al., 2024).

The components of one kit have nearly the same stock, so a layer's gradient is dominated by a few directions, and plain
steps learn the others slowly.
"""

import numpy as np

from atogym._core.validation import Array

# Jordan's Newton-Schulz iteration: an odd polynomial that takes each singular value near to 1 in so many rounds.
_POLYNOMIAL = (3.4445, -4.775, 2.0315)
_ROUNDS = 5
_SIZE = 0.3  # The root mean square of the entries: about that of Adam's steps along a noisy gradient.
_MOST_RANK = 128  # Beyond it, the iteration would take longer than the episodes.


def orthogonalised(step: Array) -> Array:
    """A matrix with the singular vectors of `step`, and nearly equal singular values. Other arrays stay as they are."""
    if step.ndim != 2 or min(step.shape) > _MOST_RANK or not step.any():
        return step
    if len(step) > step.shape[1]:
        return orthogonalised(step.T).T
    linear, cubic, quintic = _POLYNOMIAL
    matrix = (step / np.linalg.norm(step)).astype(np.float32)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return _SIZE * np.sqrt(step.shape[1]) * matrix
