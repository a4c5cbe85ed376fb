"""A run of several steps, from waveforms or from an earlier result: its settings, and which steps it runs."""

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from obspy_mlglm.api.arguments import resolve_settings
from obspy_mlglm.api.stepwise import steps
from obspy_mlglm.api.stepwise.result import StepwiseResult
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.settings import Config, Settings
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.core.settings.stepwise import N_STEPS, SETTINGS_OF_STEP, PairSettings, StepwiseSettings
from obspy_mlglm.io.events import EventsLike
from obspy_mlglm.io.picks.tables import PicksLike
from obspy_mlglm.io.stations import InventoryLike
from obspy_mlglm.spectra.inputs import TableLike
from obspy_mlglm.spectra.stepwise.measure import STORED_RECORD_SETTINGS
from obspy_mlglm.textio.encoding import read_text
from obspy_mlglm.waveforms.access import WaveformsLike

#: The settings that only step 1 reads. Changing them needs the records.
MEASURING_SETTINGS = tuple(name for name in PairSettings.described() if name != "magnitudes")
#: A saved result does not tell these, so nothing can be compared with them.
_UNSTORED_SETTINGS = RecordSettings.described().keys() - STORED_RECORD_SETTINGS
_PATHS_STEP = 4


@dataclass(frozen=True)
class RunRequest:
    """What a command was given besides the records."""

    config: Config = None
    #: The settings that were given as options, by name.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: The inputs that are tables: Mw by event, known sources, and priors by quantity.
    magnitudes: TableLike | None = None
    sources: TableLike | None = None
    prior_tables: Mapping[str, TableLike] = field(default_factory=dict)


class Run:
    """The steps that a command has still to run.

    Attributes
    ----------
    result : StepwiseResult
        The result so far, also after a step has failed. Its settings are the run's, and so repeat the run.
    """

    def __init__(self, start: StepwiseResult, settings: Settings, request: RunRequest) -> None:
        """Start after the last step of a result, or else at the setting ``first_step``."""
        self._settings = settings
        self._request = request
        self.result = StepwiseResult._of(start, settings)

    @classmethod
    def from_records(
        cls,
        waveforms: WaveformsLike,
        inventory: InventoryLike | None,
        events: EventsLike,
        picks: PicksLike | None,
        request: RunRequest,
    ) -> "Run":
        """Measure the records, which is step 1."""
        settings = resolve_settings(request.config, StepwiseSettings, {**request.options, "first_step": None})
        if request.magnitudes is not None:
            magnitudes = _merged_magnitudes(request, settings.magnitudes)
            settings = dataclasses.replace(settings, magnitudes=magnitudes)
        return cls(steps.pairs_step(waveforms, inventory, events, picks, settings), settings, request)

    @classmethod
    def from_result(cls, earlier: StepwiseResult, request: RunRequest) -> "Run":
        """Carry on from an earlier result, whose settings hold wherever the request names no others.

        A step is run again, with all later ones, if one of its options or inputs is given, or if the file of settings
        changes one of its settings.
        """
        configured = named_settings(request.config)
        changed = [*request.options, *changed_names(configured, earlier.settings)]
        for name in changed:
            if name in MEASURING_SETTINGS:
                raise InputError(f"With --from the records are not measured again. Leave out the option for {name}.")

        named = {**configured, **request.options}
        if request.magnitudes is not None:
            named["magnitudes"] = _merged_magnitudes(request, named.get("magnitudes"))
            changed.append("magnitudes")
        if request.prior_tables:
            changed.append("priors")
        steps_to_repeat = [step for step in range(2, N_STEPS + 1) if reads_any(step, changed)]
        if request.sources is not None:
            steps_to_repeat.append(_PATHS_STEP)
        if named.get("first_step") is not None:
            steps_to_repeat.append(named["first_step"])
        # An option that equals the earlier setting also runs its step again. Only this setting can record that.
        named["first_step"] = min((step for step in steps_to_repeat if step <= earlier.step), default=None)

        kept = {name: getattr(earlier.settings, name) for name in StepwiseSettings.described()}
        return cls(earlier, resolve_settings(request.config, StepwiseSettings, kept | named), request)

    def complete(self, final_step: int) -> None:
        """Run the steps up to this one, or up to the setting ``last_step`` if that comes first."""
        first_step = self._settings.first_step or self.result.step + 1
        if self._request.sources is not None:
            first_step = max(first_step, _PATHS_STEP)
        last_step = min(self._settings.last_step or final_step, final_step)
        for step in range(first_step, last_step + 1):
            self.result = StepwiseResult._of(self._run_step(step), self._settings)

    def _run_step(self, step: int) -> StepwiseResult:
        """Run one of the steps 2 to 7 on the result so far."""
        match step:
            case 2:
                return steps.ratios_step(self.result, self._settings)
            case 3:
                return steps.sources_step(self.result, self._settings)
            case 4:
                return steps.paths_step(self.result, self._settings, self._request.sources)
            case 5:
                return steps.spreading_step(self.result, self._settings)
            case 6:
                return steps.q_and_sites_step(self.result, self._settings)
            case _:
                return steps.final_step(self.result, self._settings, self._request.prior_tables)


def named_settings(config: Config) -> dict[str, Any]:
    """Return the checked values of the stepwise settings that ``config`` names, even where they are the defaults."""
    settings = resolve_settings(config, StepwiseSettings)
    if isinstance(config, str | os.PathLike):
        names = set(tomllib.loads(read_text(config, "TOML settings")))
    elif isinstance(config, Settings):
        names = set(config.changed())
    else:
        names = set(config or {})
    return {name: getattr(settings, name) for name in StepwiseSettings.described() if name in names}


def changed_names(values: Mapping[str, Any], earlier: Settings) -> list[str]:
    """List the settings whose values differ from those of an earlier result."""
    earlier_values = earlier.group(StepwiseSettings)
    comparable = [name for name in values if name not in _UNSTORED_SETTINGS]
    return [name for name in comparable if values[name] != getattr(earlier_values, name)]


def reads_any(step: int, names: list[str]) -> bool:
    """Tell whether a step reads any of these settings."""
    return not SETTINGS_OF_STEP[step].described().keys().isdisjoint(names)


def _merged_magnitudes(request: RunRequest, fixed: Mapping[str, float] | None) -> dict[str, float]:
    """Read the request's table of Mw, and put the setting ``magnitudes`` over it, as ``--fix`` is put over it."""
    assert request.magnitudes is not None
    from_table = steps.read_magnitudes(request.magnitudes)
    overridden = [event for event, mw in (fixed or {}).items() if from_table.get(event, mw) != mw]
    if overridden and "magnitudes" not in request.options:
        # The file of settings may be that of a run with an older table.
        warn(f"For {first_few(overridden)}, the magnitudes in the settings override those of {request.magnitudes}.")
    return {**from_table, **(fixed or {})}
