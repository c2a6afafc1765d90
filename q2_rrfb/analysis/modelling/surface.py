"""The density of a three-component model over the orthant and its edges, for drawing."""

import numpy as np
import pandas as pd

from ...engine.distribution.model import RRFB

_STEPS = 48
_DRAWS = 200_000


def surface(model: RRFB, seed: int) -> pd.DataFrame:
    """Grid points with their density, and the probability of the face that each lies on.

    The table is empty unless the model has three components.
    """
    columns = ["root_1", "root_2", "root_3", "density", "face_probability"]
    if len(model.gamma) != 3:
        return pd.DataFrame(np.zeros((0, 5)), columns=columns)
    grid = np.array(
        [(i, j, _STEPS - i - j) for i in range(_STEPS + 1) for j in range(_STEPS + 1 - i)]
    )
    roots = grid / np.linalg.norm(grid, axis=1, keepdims=True)
    faces = np.bincount((model.sample(_DRAWS, seed) > 0) @ [1, 2, 4], minlength=8) / _DRAWS
    return pd.DataFrame(
        np.column_stack(
            [roots, np.exp(model.log_density(roots**2)), faces[(grid > 0) @ [1, 2, 4]]]
        ),
        columns=columns,
    )
