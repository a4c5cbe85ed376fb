"""The seven steps on resolved settings. Each opens its input, and first runs any earlier step that is missing."""

import dataclasses
from collections.abc import Mapping

from obspy_mlglm.api.stepwise.result import StepwiseResult
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.stepwise import (
    MOMENT_MAGNITUDE,
    SETTINGS_OF_STEP,
    KrigingSettings,
    PairSettings,
    QAndSiteSettings,
    RatioSettings,
    SourceSettings,
    SpreadingSettings,
)
from obspy_mlglm.io.events import EventsLike, read_events
from obspy_mlglm.io.picks.assignment import with_picks
from obspy_mlglm.io.picks.tables import PicksLike
from obspy_mlglm.io.stations import InventoryLike, read_inventory
from obspy_mlglm.spectra.inputs import TableLike, check_unique, checked_table, is_table
from obspy_mlglm.spectra.stepwise.kriging import krige_findings, krige_if_possible, krige_table
from obspy_mlglm.spectra.stepwise.measure import measure_spectra
from obspy_mlglm.spectra.stepwise.model import PATH, StepwiseFindings
from obspy_mlglm.spectra.stepwise.pairs import pair_events
from obspy_mlglm.spectra.stepwise.paths import fit_paths, fit_paths_of_table
from obspy_mlglm.spectra.stepwise.q_and_sites import separate_q_and_sites
from obspy_mlglm.spectra.stepwise.ratios import ratios_from_table, take_ratios
from obspy_mlglm.spectra.stepwise.sources import fit_sources, sources_from_table
from obspy_mlglm.spectra.stepwise.spreading import separate_spreading
from obspy_mlglm.waveforms.access import WaveformsLike


def pairs_step(
    waveforms: WaveformsLike,
    inventory: InventoryLike | None,
    events: EventsLike,
    picks: PicksLike | None,
    settings: Settings,
) -> StepwiseResult:
    """Run step 1."""
    pair_settings = settings.group(PairSettings)
    origins = read_events(events).origins
    opened_inventory = read_inventory(inventory)
    origins, pick_notes = with_picks(origins, picks, opened_inventory, waveforms, pair_settings)
    measured = measure_spectra(
        waveforms,
        opened_inventory,
        origins,
        pair_settings,
        correlation_band_hz=pair_settings.correlation_band_hz,
    )
    measured = dataclasses.replace(measured, notes=[*pick_notes, *measured.notes])
    return _as_result(pair_events(measured, pair_settings), settings)


def ratios_step(given: object, settings: Settings) -> StepwiseResult:
    """Run step 2 on the result of step 1."""
    if not isinstance(given, StepwiseResult) or given.records.empty:
        raise InputError("source_ratios takes the result of find_event_pairs.")
    return _as_result(take_ratios(given, settings.group(RatioSettings)), settings, given)


def sources_step(given: object, settings: Settings) -> StepwiseResult:
    """Run step 3 on a result, or on a table of ratios."""
    if not isinstance(given, StepwiseResult):
        return _as_result(fit_sources(ratios_from_table(given), settings.group(SourceSettings)), settings)
    earlier = given if len(given.ratios) else ratios_step(given, settings)
    findings = fit_sources(earlier, settings.group(SourceSettings))
    if settings.magnitudes is None and earlier.step < 3:
        # Those that step 1 was given still hold, because it has put them into the table of events.
        settings = dataclasses.replace(settings, magnitudes=earlier.settings.magnitudes)
    return _as_result(findings, settings, earlier)


def paths_step(given: object, settings: Settings, sources: TableLike | None = None) -> StepwiseResult:
    """Run step 4 on a result, or on a table of source-corrected spectra. Known sources replace steps 2 and 3."""
    if not isinstance(given, StepwiseResult):
        return _as_result(fit_paths_of_table(given), settings)
    if given.spectra.empty and len(given.path_spectra):
        # The result was made from a table, which it still holds.
        return _as_result(fit_paths_of_table(given.path_spectra.merge(given.path_fits, on=PATH)), settings)
    if given.spectra.empty:
        raise InputError("This result holds no spectra. Start from find_event_pairs, or give source-corrected spectra.")
    if sources is not None:
        return _as_result(fit_paths(sources_from_table(given, sources)), settings, given)
    earlier = given if len(given.sources) else sources_step(given, settings)
    return _as_result(fit_paths(earlier), settings, earlier)


def spreading_step(given: object, settings: Settings) -> StepwiseResult:
    """Run step 5 on a result, or on a table of source-corrected spectra."""
    earlier = given if isinstance(given, StepwiseResult) and len(given.path_fits) else paths_step(given, settings)
    return _as_result(separate_spreading(earlier, settings.group(SpreadingSettings)), settings, earlier)


def q_and_sites_step(given: object, settings: Settings) -> StepwiseResult:
    """Run step 6 on a result, or on a table of source-corrected spectra."""
    earlier = given if isinstance(given, StepwiseResult) and len(given.spreading) else spreading_step(given, settings)
    return _as_result(separate_q_and_sites(earlier, settings.group(QAndSiteSettings)), settings, earlier)


def kriging_step(given: object, settings: Settings, prior_tables: Mapping[str, TableLike]) -> StepwiseResult:
    """Run step 7 on a result, or on a table of points."""
    kriging_settings = settings.group(KrigingSettings)
    if not isinstance(given, StepwiseResult):
        return _as_result(krige_table(given, kriging_settings, prior_tables), settings)
    return _as_result(krige_findings(given, kriging_settings, prior_tables), settings, given)


def final_step(earlier: StepwiseResult, settings: Settings, prior_tables: Mapping[str, TableLike]) -> StepwiseResult:
    """Run step 7 at the end of a whole calibration, which must not fail for want of a grid."""
    return _as_result(krige_if_possible(earlier, settings.group(KrigingSettings), prior_tables), settings, earlier)


def read_magnitudes(given: TableLike) -> dict[str, float]:
    """Read the Mw by event from a table with the columns ``event`` and ``magnitude``. Blank ones are left out."""
    table = checked_table(given, "magnitudes", ["event"], {}, optional={"magnitude": MOMENT_MAGNITUDE}).dropna()
    if table.empty:
        raise InputError("The magnitudes need the column magnitude, with the Mw of at least one event.")
    check_unique(table, ["event"], "magnitudes")
    return dict(zip(table["event"], table["magnitude"], strict=True))


def prior_tables_among(priors: Mapping[str, object]) -> tuple[dict[str, TableLike], dict[str, object]]:
    """Split the priors into the tables, which are inputs, and the others, which are the setting ``priors``."""
    tables = {quantity: prior for quantity, prior in priors.items() if is_table(prior)}
    others = {quantity: prior for quantity, prior in priors.items() if quantity not in tables}
    return tables, others


def _as_result(findings: StepwiseFindings, settings: Settings, earlier: StepwiseResult | None = None) -> StepwiseResult:
    """Make the public result of a step. It records the settings that this step read, beside those of the earlier."""
    read_by_step = {name: getattr(settings, name) for name in SETTINGS_OF_STEP[findings.step].described()}
    earlier_settings = Settings() if earlier is None else earlier.settings
    return StepwiseResult._of(findings, dataclasses.replace(earlier_settings, **read_by_step))
