"""The probability of each Bravais type, given its strain from a measured cell.

docs/method.md describes the model and the evidence for it, under "The likeliest type".
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..crystal.cell import Cell
from ..defaults import MAX_TOLERANCE


class _Prior(NamedTuple):
    """The number of constraints of a Bravais type, and its prior weights."""

    #: Six minus the type's number of free parameters, or three minus that number in 2D.
    constraints: int
    #: The weight relative to the triclinic type, among small cells and among large cells.
    small_cell_weight: float = 1.0
    large_cell_weight: float = 1.0


#: The weights are fitted to cells of the COD and the PDB. No weight is below 0.05, so that a type
#: that is rare there can still be the most probable. There are no such data for plane lattices.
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
#: Primitive volumes in Å³. Nearly all small-molecule cells are below the first, and most protein
#: cells are above the second. Between the two, the weights are interpolated.
_SMALL_VOLUME = 10_000
_LARGE_VOLUME = 50_000
#: The spread of lattice shapes, as a strain.
_SHAPE_SPREAD = 0.2
#: The range of the error in each strain component, for a cell that states no uncertainties. It
#: extends from a refined cell to the result of a first indexing.
_DEFAULT_ERROR_RANGE = (0.0002, 0.003)
#: The accuracy of a cell from electron diffraction, whose errors are 1 to 2%. They come from the
#: calibration and the lenses, so the uncertainties in a file do not include them.
ELECTRON_ACCURACY = 0.02
#: Stated uncertainties omit systematic errors, so the true error may be up to this many times more.
_MAX_UNDERESTIMATE = 4
#: The smallest credible error, as a strain. No cell is measured better, whatever it states.
_MIN_ERROR = 1e-6
#: The distribution has tails of falling weight, to these multiples of the two ends of its range.
_LOWER_TAIL = 0.1
_UPPER_TAIL = 2.5
#: The number of error sizes at which the distribution is sampled. Each size is about 30% above the
#: previous size, which is a small step compared with the width of a Gaussian.
_SAMPLE_COUNT = 24
#: A type whose strain exceeds this multiple of the largest error has a negligible probability.
_CUTOFF_IN_SIGMAS = 5


class ErrorModel:
    """A distribution of a cell's measurement error σ in each component of the strain.

    The distribution is log-uniform from `low` to `high`, and has a tail on each side.

    Attributes:
        sigmas: The values of σ at which the distribution is sampled, as fractions.
        weights: The relative weight of each value.
        max_strain: The strain beyond which a Bravais type has a negligible probability.
        symmetry_factor: The factor on the large-cell weight of every type that has constraints.
    """

    def __init__(self, low: float, high: float, symmetry_factor: float = 1.0) -> None:
        self.symmetry_factor = symmetry_factor
        log_smallest = math.log(low * _LOWER_TAIL)
        log_largest = math.log(high * _UPPER_TAIL)
        self.sigmas = np.exp(np.linspace(log_smallest, log_largest, _SAMPLE_COUNT))
        self.weights = np.minimum(1, np.minimum(self.sigmas / low, (high / self.sigmas) ** 2))
        self.max_strain = min(_CUTOFF_IN_SIGMAS * float(self.sigmas[-1]), MAX_TOLERANCE)


_DEFAULT_ERROR_MODEL = ErrorModel(*_DEFAULT_ERROR_RANGE)


def choose_error_model(cell: Cell, accuracy: float | None = None) -> ErrorModel:
    """Return the error model for an accuracy, else for a cell's uncertainties, else the default.

    An accuracy is a fraction, and means errors from half of it to all of it. A parameter without an
    uncertainty was constrained in the refinement. It says nothing about the error, and is ignored.
    """
    if accuracy is not None:
        largest_error = max(accuracy, _MIN_ERROR)
        # The weights are fitted at small errors, where they allow for the many triclinic protein
        # cells that are almost symmetric. Refitted at larger errors, they grow in proportion.
        symmetry_factor = max(1.0, largest_error / _DEFAULT_ERROR_RANGE[1])
        return ErrorModel(largest_error / 2, largest_error, symmetry_factor)
    strains = []
    for index, uncertainty in enumerate(cell.uncertainties or ()):
        is_edge = index < cell.dimension
        if uncertainty and is_edge:
            strains.append(uncertainty / cell[index])
        elif uncertainty:
            # This is the strain of a shear through the uncertainty of the angle.
            strains.append(math.radians(uncertainty) / math.sqrt(2))
    if not strains:
        return _DEFAULT_ERROR_MODEL
    rms = math.hypot(*strains) / math.sqrt(len(strains))
    stated_error = min(max(rms, _MIN_ERROR), MAX_TOLERANCE)
    return ErrorModel(stated_error, _MAX_UNDERESTIMATE * stated_error)


def _interpolate_weight(prior: _Prior, volume: float, symmetry_factor: float) -> float:
    """Return a type's prior weight for a primitive volume in Å³, interpolated in logarithms."""
    t = math.log(volume / _SMALL_VOLUME) / math.log(_LARGE_VOLUME / _SMALL_VOLUME)
    t = min(max(t, 0), 1)
    large_cell_weight = prior.large_cell_weight * (symmetry_factor if prior.constraints else 1)
    return math.pow(prior.small_cell_weight, 1 - t) * math.pow(large_cell_weight, t)


def compute_probabilities(
    strains: Mapping[str, float], volume: float, error_model: ErrorModel
) -> dict[str, float]:
    """Return the probability of each Bravais type, normalised to sum to 1.

    Args:
        strains: The least strain from the cell to each type, by Bravais symbol.
        volume: The volume of the primitive cell in Å³.
        error_model: The distribution of the cell's measurement error.
    """
    priors = [_PRIORS[bravais_type] for bravais_type in strains]
    prior_weights = np.array(
        [_interpolate_weight(prior, volume, error_model.symmetry_factor) for prior in priors]
    )
    # The symbols are those of docs/method.md. Rows are types, and columns are values of σ.
    k = np.array([[prior.constraints] for prior in priors])
    rho = np.array([[strain] for strain in strains.values()])
    sigma = error_model.sigmas
    peak_heights = (_SHAPE_SPREAD / math.sqrt(2 * math.pi) / sigma) ** k
    likelihoods = peak_heights * np.exp(-0.5 * (rho / sigma) ** 2)
    evidence = prior_weights * (likelihoods @ error_model.weights)
    return dict(zip(strains, (evidence / evidence.sum()).tolist(), strict=True))
