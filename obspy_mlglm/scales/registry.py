"""The built-in scales by name, and the scales that the setting ``scales`` makes of them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

from obspy_mlglm.core.errors import InputError, check_choice, unknown_name_message
from obspy_mlglm.scales import body_wave, lg, local, surface_wave
from obspy_mlglm.scales.hypocentral import ELEVATION_KEY
from obspy_mlglm.scales.scale import Scale

BUILT_IN = {scale.name: scale for module in (body_wave, lg, local, surface_wave) for scale in module.SCALES}

#: The setting ``scales``: by the name of a scale, what :meth:`Scale.derive` takes. With ``like``, a new scale.
ScaleChanges: TypeAlias = Mapping[str, Mapping[str, Any]]
#: One or several scales, each by its name or as an object.
ScalesLike: TypeAlias = str | Scale | Iterable[str | Scale]


def get_scale(name: str | Scale) -> Scale:
    """Look up a built-in scale.

    Parameters
    ----------
    name : str
        ML, mb_Lg, mb_Pn, mb, mB_BB, mb_Pa, mb_Pb, mb_Pmax, Ms, Ms_20, Ms_BB or PS. docs/scales.md gives the formula
        and the ranges of each. A :class:`Scale` is returned as it is.

    Returns
    -------
    Scale
        Use its :meth:`~Scale.derive` to vary it.

    References
    ----------
    IASPEI (2013); Jih et al. (1993), section 2.

    Examples
    --------
    >>> get_scale("Ms_20").period_s
    (18.0, 22.0)
    """
    if isinstance(name, Scale):
        return name
    check_choice("scale", name, BUILT_IN)
    return BUILT_IN[name]


def configured(scale: str | Scale, changes: ScaleChanges) -> Scale:
    """Return a scale with the settings' changes. An entry with ``like`` defines a new scale from a built-in one.

    >>> configured("MLv", {"MLv": {"like": "ML", "components": "vertical"}}).recipe.components
    'vertical'
    """
    name = scale.name if isinstance(scale, Scale) else scale
    changes_of_scale = dict(changes.get(name, {}))
    like = changes_of_scale.pop("like", None)
    with_elevation = changes_of_scale.pop(ELEVATION_KEY, True)
    if not isinstance(with_elevation, bool):
        raise InputError(f"{ELEVATION_KEY} of {name} is {with_elevation!r}. Give true or false.")
    if isinstance(scale, Scale):
        base = scale
    elif like is not None and like is not False:
        base = get_scale(like)
    else:
        new_names = [other for other in changes if changes[other].get("like")]
        check_choice("scale", name, [*BUILT_IN, *new_names])
        base = get_scale(name)
    return base.derive(name, **changes_of_scale)


def find_scale(name: str, changes: ScaleChanges) -> Scale | None:
    """Return the configured scale that a reading names, or None where no formula of that name is known."""
    # An entry with like = false changes only a Scale object.
    if name in BUILT_IN or (name in changes and changes[name].get("like") is not False):
        return configured(name, changes)
    return None


def known_scales(changes: ScaleChanges) -> dict[str, Scale]:
    """Return by name the built-in scales, and those that the setting ``scales`` defines with ``like``."""
    defined = {name: configured(name, changes) for name in changes if _is_like_built_in(changes[name])}
    return {**BUILT_IN, **defined}


def _is_like_built_in(entry: Mapping[str, Any]) -> bool:
    """Tell whether an entry of the setting ``scales`` makes a new scale from a built-in one."""
    like = entry.get("like")
    return isinstance(like, str) and like in BUILT_IN


def as_scale_list(scales: ScalesLike) -> list[str | Scale]:
    """Make a list of one scale or of several."""
    return [scales] if isinstance(scales, str | Scale) else list(scales)


def chosen(scales: ScalesLike, changes: ScaleChanges) -> list[Scale]:
    """Return the scales that a user asks for, each once and with the settings' changes."""
    listed = as_scale_list(scales)
    if not listed:
        raise InputError(f"No scale was given. Choose from: {', '.join(BUILT_IN)}.")
    by_name = {}
    for item in listed:
        scale = configured(item, changes)
        by_name[scale.name] = scale
    return list(by_name.values())


def check_scale_changes(changes: ScaleChanges, own_scales: Collection[str] = ()) -> None:
    """Raise an InputError where the setting ``scales`` names a scale or a constant that there is not.

    Some entries are checked only where their scale is used: ``own_scales``, which are given as objects or by a
    calibration; those with ``like = false``, which stands for such an object; and those that are like another entry.
    """
    for name, entry in changes.items():
        like = entry.get("like")
        is_like_another_entry = isinstance(like, str) and like in changes and like not in BUILT_IN
        if name in own_scales or like is False or is_like_another_entry:
            continue
        if name not in BUILT_IN and like is None:
            unknown = unknown_name_message("scale", name, BUILT_IN)
            raise InputError(f'[scales.{name}] changes no scale. {unknown} A new scale needs a line like = "ML".')
        configured(name, changes)
