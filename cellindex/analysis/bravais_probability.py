"""How probable each Bravais type is, given its strain. docs/method.md has the model and its evidence."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..crystal.cell import Cell
from ..defaults import MAX_TOLERANCE


class _Prior(NamedTuple):
    #: The conditions that the type puts on a lattice: 6 less its free parameters, or 3 less in 2D.
    constraints: int
    #: Its weight beside the triclinic type's, among small cells and among large ones.
    small: float = 1.0
    large: float = 1.0


#: The weights are fitted to cells of the COD and the PDB. None is under 0.05, so that a type that is rare there
#: can still win. There are no such data for plane lattices.
_PRIORS = {
    "aP": _Prior(0),
    "mP": _Prior(2, 1.6, 0.5),
    "mC": _Prior(2, 0.09, 0.1),
    "oP": _Prior(3, 2.8, 1.9),
    "oC": _Prior(3, 0.05, 0.14),
    "oI": _Prior(3, 0.05, 0.15),
    "oF": _Prior(3, 0.05, 0.05),
    "hR": _Prior(4, 0.24, 0.05),
    "tP": _Prior(4, 0.19, 0.85),
    "tI": _Prior(4, 0.07, 0.1),
    "hP": _Prior(4, 1.8, 3.5),
    "cP": _Prior(5, 0.83, 2.1),
    "cI": _Prior(5, 0.21, 0.23),
    "cF": _Prior(5, 0.05, 0.11),
    "mp": _Prior(0),
    "op": _Prior(1),
    "oc": _Prior(1),
    "tp": _Prior(2),
    "hp": _Prior(2),
}
#: Å³ of a primitive cell. Nearly all small molecules are under the first, and most proteins over the second.
_SMALL_VOLUME, _LARGE_VOLUME = 10_000, 50_000
#: The spread of lattice shapes, as a strain.
_SPREAD = 0.2
#: The usual error in each component of the strain, where a cell states none: from a refined cell to a first indexing.
_USUAL_ERRORS = (0.0002, 0.003)
#: Stated uncertainties leave out systematic errors, so the true error is taken as up to this many times theirs.
_UNDERSTATEMENT = 4
#: A strain. No cell is measured better, whatever it states.
_LEAST_ERROR = 1e-6
#: Errors are also tried, with falling weight, to these multiples of the least and the most usual ones.
_TAILS = (0.1, 2.5)
#: Errors tried: each is about 30% above the last, which is fine beside the width of a Gaussian.
_STEPS = 24
#: A type that is this many of the largest error tried away has no evidence to speak of.
_REACH = 5


class ErrorModel:
    """The sizes that a cell's error may have, in each component of the strain, and the weight of each."""

    def __init__(self, least: float, most: float) -> None:
        self.sizes = np.exp(
            np.linspace(math.log(least * _TAILS[0]), math.log(most * _TAILS[1]), _STEPS)
        )
        self.weights = np.minimum(1, np.minimum(self.sizes / least, (most / self.sizes) ** 2))
        #: The strain within which types must be weighed.
        self.reach = min(_REACH * float(self.sizes[-1]), MAX_TOLERANCE)


_UNKNOWN_ERROR = ErrorModel(*_USUAL_ERRORS)


def error_model(cell: Cell) -> ErrorModel:
    """From the cell's uncertainties, if it has any. A parameter with none was constrained, and says nothing."""
    strains = []
    for position, uncertainty in enumerate(cell.uncertainties or ()):
        if uncertainty and position < cell.dimension:
            strains.append(uncertainty / cell[position])
        elif uncertainty:
            strains.append(
                math.radians(uncertainty) / math.sqrt(2)
            )  # The strain of a shear by that angle.
    if not strains:
        return _UNKNOWN_ERROR
    stated = min(max(math.hypot(*strains) / math.sqrt(len(strains)), _LEAST_ERROR), MAX_TOLERANCE)
    return ErrorModel(stated, _UNDERSTATEMENT * stated)


def probabilities(
    strains: Mapping[str, float], volume: float, error: ErrorModel
) -> dict[str, float]:
    """The probability of each type, from its least strain and the primitive cell's volume in Å³. They sum to 1."""
    largeness = min(
        max(math.log(volume / _SMALL_VOLUME) / math.log(_LARGE_VOLUME / _SMALL_VOLUME), 0), 1
    )
    priors = [_PRIORS[kind] for kind in strains]
    weights = np.array(
        [prior.small ** (1 - largeness) * prior.large**largeness for prior in priors]
    )
    k = np.array([[prior.constraints] for prior in priors])
    rho, sigma = np.array([[strain] for strain in strains.values()]), error.sizes
    densities = (_SPREAD / math.sqrt(2 * math.pi) / sigma) ** k * np.exp(-0.5 * (rho / sigma) ** 2)
    evidence = weights * (densities @ error.weights)
    return dict(zip(strains, (evidence / evidence.sum()).tolist(), strict=True))
