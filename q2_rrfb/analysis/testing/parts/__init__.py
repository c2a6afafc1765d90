"""Every analysis of a comparison. A new one is a `Part` in a file here, and a line in `PARTS`."""

from .association import Association
from .chosen_taxa import ChosenTaxa
from .curvature import Curvature
from .diversity import Diversity
from .drivers import Drivers
from .effect import Effect
from .fitted_curves import FittedCurves
from .load import TotalLoad
from .omnibus import Omnibus
from .ordination import Ordination
from .outline import Outline
from .own_distances import OwnDistances
from .paper import PaperTest
from .part import Part
from .permanova import ByRareFeatures, ByShares
from .profiles import Profiles
from .spread import Spread
from .taxa import Taxa
from .unifrac import UniFrac

# In the order of their rows and of their sentences. A part may read what those before it found.
PARTS: tuple[type[Part], ...] = (
    Outline,
    Omnibus,
    PaperTest,
    ByShares,
    Spread,
    ByRareFeatures,
    UniFrac,
    Association,
    TotalLoad,
    OwnDistances,
    Diversity,
    Curvature,
    Effect,
    Drivers,
    Taxa,
    ChosenTaxa,
    Profiles,
    FittedCurves,
    Ordination,
)
