"""Checking that a command's settings.toml repeats its run."""


def assert_settings_repeat(mlglm_command, folder, inputs, options, *more):
    """Run a command with its options, and again with its settings.toml in their place. The tables must be equal.

    ``inputs`` is the command with its input files, and ``more`` is given to both runs. Returns the first's folder.
    """
    first, second = folder / "first", folder / "second"
    for out, arguments in ((first, options), (second, ["--config", first / "settings.toml"])):
        run = mlglm_command(*inputs, *arguments, *more, "--out", out)
        assert run.exit_code == 0, run.stderr
    assert sorted(file.name for file in first.iterdir()) == sorted(file.name for file in second.iterdir())
    for file in [*first.glob("*.csv"), first / "settings.toml"]:
        assert file.read_text() == (second / file.name).read_text(), file.name
    return first
