"""The built-in scales, by name."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from obspy_mlglm.core.errors import InputError, check_choice, unknown_name_message
from obspy_mlglm.scales import body_wave as body
from obspy_mlglm.scales import lg, local
from obspy_mlglm.scales import surface_wave as surface
from obspy_mlglm.scales.scale import Scale

BUILT_IN = {scale.name: scale for module in (body, lg, local, surface) for scale in module.SCALES}

Changes = Mapping[str, Mapping[str, Any]]


def get_scale(name: str | Scale) -> Scale:
    """The built-in scale of this name.

    >>> get_scale("Ms_20").period_s
    (18.0, 22.0)
    """
    if isinstance(name, Scale):
        return name
    check_choice("scale", name, BUILT_IN)
    return BUILT_IN[name]


def configured(scale: str | Scale, changes: Changes) -> Scale:
    """A scale with the settings' changes. An entry with ``like`` defines a new scale from a built-in one."""
    name = scale.name if isinstance(scale, Scale) else scale
    own = dict(changes.get(name, {}))
    like = own.pop("like", None)
    if like is None and not isinstance(scale, Scale):
        check_choice("scale", name, [*BUILT_IN, *(key for key in changes if "like" in changes[key])])
    return get_scale(scale if like is None or isinstance(scale, Scale) else like).derive(name, **own)


def chosen(scales: str | Scale | Iterable[str | Scale], changes: Changes) -> list[Scale]:
    """The scales that a user asks for, each once."""
    listed = [scales] if isinstance(scales, str | Scale) else list(scales)
    if not listed:
        raise InputError(f"No scale was given. Choose from: {', '.join(BUILT_IN)}.")
    return list({scale.name: scale for scale in (configured(item, changes) for item in listed)}.values())


def check_scale_changes(changes: Changes, own_scales: Collection[str] = ()) -> None:
    """Raise an InputError where the setting ``scales`` names a scale or a constant that there is not."""
    for name in changes:
        if name in BUILT_IN or "like" in changes[name]:
            configured(name, changes)
        elif name not in own_scales:
            message = unknown_name_message("scale", name, BUILT_IN)
            raise InputError(
                f'[scales.{name}] changes no scale. {message} A new scale needs a line such as like = "ML".'
            )
