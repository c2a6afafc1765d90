"""Whether spread in the chosen taxa depends on the predictor."""

import numpy as np

from .....engine.statistics.dispersion import Dispersion
from .part import Material, Part

DISPERSION = "dispersion"


class Spread(Part):
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self.dispersion = Dispersion(np.sqrt(material.compositions), material.design)
        if not material.interaction:
            self.statistics[DISPERSION] = self.dispersion
