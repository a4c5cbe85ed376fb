"""Asking a waveform client: in bulk where it can, and again after a fault that may pass."""

import copy
import time
from collections.abc import Callable, Mapping
from http.client import HTTPException
from typing import Any

from obspy import UTCDateTime

from obspy_mlglm.core.errors import Rejection

#: How the reason starts where the archive gave no answer. Such an event is not finished, and a later run asks again.
REQUEST_FAILED = "request failed"
WAITS_S = (1.0, 2.0, 4.0, 8.0)
# By name, since ObsPy's FDSN package is slow to import.
_LASTING = (
    "FDSNBadRequest",
    "FDSNUnauthorized",
    "FDSNForbidden",
    "FDSNRequestTooLarge",
    "FDSNInvalidRequest",
    "FDSNNoService",
    "FDSNNotImplemented",
)


def request(client: Any, spans: Mapping[str, tuple[float, float]]) -> tuple[list[Any], dict[str, Rejection]]:
    """The traces of these channels, and the reason for each channel whose request failed."""
    lines = {seed_id: (*seed_id.split("."), *map(UTCDateTime, span)) for seed_id, span in spans.items()}
    # On a disk, a bulk request is no faster, and one bad file would fail it all.
    if hasattr(client, "get_waveforms_bulk") and not hasattr(client, "sds_root"):
        try:
            return _patiently(client.get_waveforms_bulk, list(lines.values())), {}
        except Exception as error:
            if _may_pass(error):
                return [], dict.fromkeys(lines, _failure(error))
    traces: list[Any] = []
    failures, outage = {}, None
    for seed_id, line in lines.items():
        try:
            # Once all the waits have been in vain, the other channels are asked only once.
            traces += _patiently(client.get_waveforms, *line, waits_s=() if outage else None)
        except Exception as error:
            failures[seed_id], outage = _failure(error), outage or _may_pass(error)
    return traces, failures


def for_sending(client: Any) -> tuple[Any, tuple[Any, Any] | None]:
    """A client that can be pickled. ObsPy's for FDSN cannot, so it goes without its opener, with its credentials."""
    opener = getattr(client, "_url_opener", None)
    if opener is None or not hasattr(client, "set_credentials"):
        return client, None
    bare = copy.copy(client)
    bare._url_opener = None
    keepers = [handler.passwd for handler in opener.handlers if hasattr(handler, "passwd")]
    return bare, keepers[0].find_user_password(None, client.base_url) if keepers else (None, None)


def _patiently(ask: Callable[..., Any], *arguments: Any, waits_s: tuple[float, ...] | None = None) -> list[Any]:
    for wait_s in (*(WAITS_S if waits_s is None else waits_s), None):
        try:
            return list(ask(*arguments))
        except Exception as error:
            if type(error).__name__ == "FDSNNoDataException":
                break
            if wait_s is None or not _may_pass(error):
                raise
            time.sleep(wait_s)
    return []


def _may_pass(error: Exception) -> bool:
    name = type(error).__name__
    if name.startswith("FDSN"):
        return not name.startswith(_LASTING)
    return isinstance(error, OSError | HTTPException) and not isinstance(error, FileNotFoundError | PermissionError)


def _failure(error: Exception) -> Rejection:
    first_line = str(error).strip().partition("\n")[0]
    return Rejection(f"{REQUEST_FAILED}: {type(error).__name__}: {first_line}")
