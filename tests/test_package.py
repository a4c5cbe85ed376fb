"""The package as a whole: its public names, their docstrings, and its layout."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import obspy_mlglm as mlglm

PACKAGE = Path(mlglm.__file__).parent


def test_the_manual_lists_every_public_name():
    for name in mlglm.__all__:
        assert f"`{name}" in (PACKAGE.parent / "docs/api.md").read_text(), name


def test_importing_loads_no_matplotlib():
    code = """
import sys, obspy_mlglm
assert "pandas" not in sys.modules
for name in set(obspy_mlglm.__all__):
    getattr(obspy_mlglm, name)
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_editors_see_the_public_names():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text())
    imported = {name.name: node.module for node in stub.body if isinstance(node, ast.ImportFrom) for name in node.names}
    for name in mlglm.__all__:
        assert getattr(importlib.import_module(imported[name]), name) is getattr(mlglm, name)


@pytest.mark.parametrize("name", mlglm.__all__)
def test_every_public_name_has_an_example_and_explains_every_parameter(name):
    public = getattr(mlglm, name)
    docstring = inspect.getdoc(public)
    assert "Examples\n--------" in docstring and ">>>" in docstring
    if inspect.isfunction(public):
        assert "Returns\n-------" in docstring
        entries = re.findall(r"^\**([\w, ]+?)(?: : .*)?$", docstring, re.MULTILINE)
        explained = {parameter for entry in entries for parameter in entry.split(", ")}
        assert set(inspect.signature(public).parameters) <= explained


def test_public_functions_name_their_keywords():
    functions = [getattr(mlglm, name) for name in mlglm.__all__ if inspect.isfunction(getattr(mlglm, name))]
    takes_any_keyword = [function.__name__ for function in functions if "**" in str(inspect.signature(function))]
    assert takes_any_keyword == ["station_magnitude"]  # a scale of the user's own has constants of any name


def test_no_import_is_hidden_from_the_check_of_layers():
    hiding = [file for file in PACKAGE.rglob("*.py") if "import_module" in file.read_text("utf-8")]
    assert hiding == [PACKAGE / "__init__.py"]
