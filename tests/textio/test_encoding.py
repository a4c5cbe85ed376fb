"""Encodings, packed files and the limits on size."""

import gzip

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.textio import encoding

CLEAN = """event,station,scale,status,amplitude_nm,period_s,distance_km,region
007,NA,ML,signal,1481.9,0.3,82.2,Tromsø
007,NS.SUE,ML,noise,1243.75,0.5,90,Tromsø
e2,NS.MOL,mb,clipped,213.1,1.08,7558,Kuril
"""
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.mark.parametrize(("name", "page"), [("Tromsø", "cp1252"), ("Дегелен", "cp1251")])
def test_a_code_page_is_read_and_named(saved, name, page):
    with pytest.warns(MlglmWarning, match=f"line 2: .* {page}"):
        assert mlglm.read_readings(saved(CLEAN.replace("Tromsø", name).encode(page))).region[0] == name


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size_holds_for_packed_files_too(saved, monkeypatch, pack):
    monkeypatch.setattr(encoding, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        mlglm.read_readings(saved(pack((CLEAN + BODY * 50).encode())))
