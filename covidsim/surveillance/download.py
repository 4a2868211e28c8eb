"""Fetching one file, with a timeout and a bounded number of tries."""

import time

import requests

from covidsim.errors import MissingDataError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import too_big
from covidsim.surveillance.manifest import public_name

TRIES = 3
SILENCE_SECONDS = 20.0
TOTAL_SECONDS = 600.0
FIRST_PAUSE_SECONDS = 0.5
_PASSING = (408, 429, 500, 502, 503, 504)


def fetch(url: str) -> bytes:
    deadline = time.monotonic() + TOTAL_SECONDS
    for attempt in range(TRIES):
        time.sleep(FIRST_PAUSE_SECONDS * (2**attempt - 1))
        try:
            return _receive(url, deadline)
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else 0
            reason = f"the server answered {status}"
            if status not in _PASSING:
                break
        except requests.Timeout:
            reason = "it timed out"
        except requests.exceptions.ChunkedEncodingError:
            reason = "it was cut off"
        except requests.RequestException as error:
            reason = f"the connection failed ({type(error).__name__})"
    hint = "check the address and the network; any cached copy is kept, and --offline uses it"
    raise MissingDataError(f"the download failed: {reason}", Place(public_name(url)), hint)


def _receive(url: str, deadline: float) -> bytes:
    with requests.get(url, stream=True, timeout=SILENCE_SECONDS) as response:
        response.raise_for_status()
        if int(response.headers.get("Content-Length") or 0) > limits.DATA_BYTES:
            raise too_big(public_name(url), limits.DATA_BYTES)
        content = bytearray()
        for piece in response.iter_content(1 << 14):
            content += piece
            if len(content) > limits.DATA_BYTES:
                raise too_big(public_name(url), limits.DATA_BYTES)
            if time.monotonic() > deadline:
                raise requests.Timeout
    return bytes(content)
