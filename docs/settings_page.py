"""Write docs/settings.md from the fields of the settings. Run it after changing one: python docs/settings_page.py"""

from pathlib import Path

from obspy_mlglm.cli import COMMANDS, main
from obspy_mlglm.cli.options import flag_of
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.fields import Flag, SettingsGroup, Text

PAGE = Path(__file__).with_name("settings.md")

INTRODUCTION = """\
# Settings

<!-- docs/settings_page.py writes this page from obspy_mlglm/core/settings. Make changes there. -->

Wherever `config` is taken, give a `Settings`, a dict, or the name of a TOML file. A command takes `--config FILE`. A
function's keywords and a command's options override these. The names are flat, so one file can serve several
commands, and each reads the settings of its own method.

```python
mlglm.compute_magnitudes(stream, inventory, catalog, "mb_Lg", config={"min_snr": 3, "scales": {"mb_Lg": {"q0": 600}}})
```

`None` turns an optional setting off; in TOML, `false` does. A misspelt setting, scale or constant is an error that
offers the nearest name. The tables under `scales` are described in
[scales.md](scales.md#changing-a-scale-or-adding-one).

## Repeating a run

Each run writes the settings that it used to `settings.toml`. To repeat the run, name its input files again and give
that file:

    mlglm ml-scale readings.csv --nodes-km auto --ignore-station BER --out first
    mlglm ml-scale readings.csv --config first/settings.toml --out second

The settings include `joint`, `paths` and the file of `--calibration`. To reuse them without the inversion, give
`--no-joint` or `joint=False`. Giving a calibration turns the inversion off by itself, and the other way round. `mlglm
map` only draws, and has no settings.

A result's `.settings` can be given as the `config` of another call. Those of `compute_magnitudes`, `invert_joint`,
`invert_ml_scale` and `estimate_tstar` hold only the settings that methods share, so `joint`, `paths` and the options of
the ML scale and of t* do not carry over.
"""


def groups_in_order():
    """Every group that Settings is made of, the shared ones first."""
    return [group for group in reversed(Settings.__mro__[1:]) if issubclass(group, SettingsGroup) and group.title]


def option_flags():
    """The option of each setting that some command offers."""
    flags = {}
    for name in COMMANDS:
        if name != "map":
            for option in main.get_command(None, name).params:
                if option.param_type_name == "option":
                    flags.setdefault(option.name, []).append(option.opts[0])
    return flags


def default_text(default):
    """A default as it is written in TOML."""
    if isinstance(default, bool):
        return str(default).lower()
    if default in (None, (), {}):
        return "none"
    if isinstance(default, tuple):
        return ", ".join(map(default_text, default))
    return f"{default:g}" if isinstance(default, float) else str(default)


def page_text():
    """The whole page."""
    flags = option_flags()
    rows_by_title = {}
    for group in groups_in_order():
        for name, about in group.described().items():
            if name not in vars(group).get("__annotations__", {}):
                continue  # it is listed with the group that declares it
            flag = flag_of(name, group)
            option = f"`{flag}`" if flag in flags.get(name, ()) else ""
            valid = "" if type(about.kind) in (Flag, Text) else about.kind.describe()
            cells = [f"`{name}`", option, default_text(about.default), valid, about.meaning]
            rows_by_title.setdefault(group.title, []).append(f"| {' | '.join(cells)} |")
    lines = [INTRODUCTION]
    for title, rows in rows_by_title.items():
        lines += [
            f"## {title}",
            "",
            "| Setting | Option | Default | Valid | Meaning |",
            "|---|---|---|---|---|",
            *rows,
            "",
        ]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
