"""Repeating a command's run from its settings.toml."""


def assert_settings_repeat_the_run(mlglm_command, folder, inputs, options):
    """Run a command with options, then with its settings.toml in their place, and compare all the files.

    ``inputs`` are the command's name and its input files. The output folder of the first run is returned.
    """
    first = folder / "first"
    second = folder / "second"
    for arguments, out in ((options, first), (["--config", first / "settings.toml"], second)):
        run = mlglm_command(*inputs, *arguments, "--out", out, "--no-report")
        assert run.exit_code == 0, run.output
    assert {file.name: file.read_text() for file in second.iterdir()} == {
        file.name: file.read_text() for file in first.iterdir()
    }
    return first
