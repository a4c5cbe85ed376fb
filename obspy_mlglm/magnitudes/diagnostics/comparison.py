"""Each station magnitude against the other stations of its event.

A residual holds only part of a station's error, since the event's magnitude has absorbed the rest. Here the event's
magnitude is that of the other stations, so the whole error shows. The stations' terms and a curve of distance are
fitted anew, so that neither a change in the set of stations nor a move of the sources looks like an error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.settings.shared import FitSettings
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.stats.change_points.series import Linearised, Series
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator, sum_by
from obspy_mlglm.stats.solver import Fit, fit_censored

#: The scatter of path effects, in magnitude units. Path terms lower σ from 0.281 to 0.189 (Jih et al. 1993, 4.1).
PATH_SD = 0.2
#: The smallest change of gain or trend that is reported, in magnitude units. It is as large as a usual path effect,
#: and below the 0.3 of a factor of two, which is the commonest error of gain.
MIN_SIZE = 0.2

# Each coefficient is drawn towards zero as if by this fraction of a reading. That biases none, but gives a finite value
# to those that the readings leave open: the baseline of each part of the network, and a term that has only bounds.
_RIDGE_WEIGHT = 1e-3
# Magnitudes are rounded, and their scatter is taken to be at least this.
_MIN_SIGMA = 0.03
# The other stations must hold this fraction of a signal's information, or else there is nothing to compare with.
_MIN_WEIGHT_OF_OTHERS = 0.05


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fit of: station magnitude = event + term + columns · slopes. An array has an entry for each observation."""

    model: Model
    fit: Fit
    #: Which observations count: those of the fit, less any that were found to be gross errors after it.
    is_used: Bools
    #: The scatter of one station magnitude.
    sigma: float
    #: The observation's term, which is that of its station for some time, and the value of that term.
    term: Ints
    level: Floats
    #: The term plus what the columns add.
    offset: Floats
    #: The information in the observation, and in the others of its event, in units of that in one signal.
    weight: Floats
    weight_of_others: Floats
    #: Whether the others give the event a magnitude.
    is_compared: Bools
    #: The limits of the station magnitude, less the others' magnitude and what the columns add. Its mean is ``level``.
    lower: Floats
    upper: Floats
    #: The standard deviation of that difference.
    sd: Floats

    @cached_property
    def is_counted(self) -> Bools:
        """Which observations were used, and have others to compare with."""
        return self.is_used & self.is_compared

    def residuals(self) -> Linearised:
        """Return what each observation says about a shift of its term. One that is not counted says nothing."""
        likelihood = Censored(self.lower / self.sd, self.upper / self.sd).likelihood(self.level / self.sd, sigma=1.0)
        return Linearised(
            score=self.is_counted * likelihood.score / self.sd,
            information=self.is_counted * likelihood.weight / self.sd**2,
        )


def distance_curve(distance_km: Floats, usual_km: float) -> Floats:
    """Return the two columns of a curve of distance R: log R for the spreading, and R for the attenuation."""
    relative_distance = distance_km / usual_km
    return np.column_stack([np.log10(relative_distance), relative_distance - 1])


def distance_columns(observations: Observations) -> Floats:
    """Return the columns of the curve of distance for all observations, or no columns where none has a distance."""
    if np.isnan(observations.distance_km).all():
        return np.zeros((len(observations), 0))
    distance_km = observations.filled_distance_km
    return distance_curve(distance_km, float(np.median(distance_km)))


def compare(
    observations: Observations, term: Ints, columns: Floats | sparse.csr_array, is_kept: Bools
) -> Comparison | None:
    """Fit the model to the observations that are kept, and compare all observations with the others of their events.

    Parameters
    ----------
    observations : Observations
        The station magnitudes.
    term : array of int
        The term of each, counted from zero.
    columns : array
        A row for each, with the further quantities that get a slope.
    is_kept : array of bool
        Which of them to fit.

    Returns
    -------
    Comparison or None
        It is None where no signal is kept.
    """
    event = observations.event
    n_events = observations.n_events
    has_signal = sum_by(event, is_kept & (observations.lower == observations.upper), n_events) > 0
    is_used = is_kept & has_signal[event]
    if not is_used.any():
        return None
    n_terms = int(term.max()) + 1
    design = sparse.csr_array(sparse.hstack([indicator(term, n_terms), sparse.csr_array(columns)], format="csr"))
    ridge = np.sqrt(_RIDGE_WEIGHT) * sparse.eye_array(design.shape[1], format="csr")
    model = Model.build(
        design[np.flatnonzero(is_used)], event[is_used], fixed_groups=np.full(n_events, np.nan), penalty=ridge
    )
    values = Censored(observations.lower[is_used], observations.upper[is_used])
    fit = fit_censored(values, model, prior_sigma=FitSettings.prior_sigma)

    likelihood = values.likelihood(fit.fitted, fit.sigma_raw)
    weight = np.zeros(len(observations))
    weight[is_used] = likelihood.weight
    pull = np.zeros(len(observations))
    pull[is_used] = fit.sigma_raw * likelihood.score
    weight_of_others = sum_by(event, weight, n_events)[event] - weight
    is_compared = weight_of_others > _MIN_WEIGHT_OF_OTHERS
    weight_of_others = np.maximum(weight_of_others, _MIN_WEIGHT_OF_OTHERS)
    magnitude_of_others = fit.groups[event] - pull / weight_of_others

    level = fit.coefficients[term]
    offset = design @ fit.coefficients
    reference = magnitude_of_others + offset - level
    sigma = max(fit.sigma, _MIN_SIGMA)
    return Comparison(
        model=model,
        fit=fit,
        is_used=is_used,
        sigma=sigma,
        term=term,
        level=level,
        offset=offset,
        weight=weight,
        weight_of_others=weight_of_others,
        is_compared=is_compared,
        lower=observations.lower - reference,
        upper=observations.upper - reference,
        sd=sigma * np.sqrt(1 + 1 / weight_of_others),
    )


def series_of(observations: Observations, comparison: Comparison, positions: Ints) -> Series:
    """Make a series of these observations of one station. It gets its own scatter, if that is above the network's."""
    lower = comparison.lower[positions]
    upper = comparison.upper[positions]
    sd = comparison.sd[positions]
    is_signal = lower == upper
    residual = (lower - comparison.level[positions])[is_signal]
    # The differences between neighbours hold the scatter, and hardly anything of a step.
    variance_ratios = np.diff(residual) ** 2 / (sd[is_signal][1:] ** 2 + sd[is_signal][:-1] ** 2)
    if variance_ratios.size:
        sd = sd * np.sqrt(max(variance_ratios.mean(), 1))
    clusters = np.array([source[observations.event[positions]] for source in observations.sources])
    return Series(lower, upper, sd, observations.time_s[positions], clusters, PATH_SD)
