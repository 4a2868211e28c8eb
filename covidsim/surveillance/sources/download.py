"""Fetching one file, with a deadline and a bounded number of tries.

The tries are counted here because urllib3's `Retry` neither covers a body that is cut off nor knows a deadline.
"""

import logging
import threading
import time
from concurrent.futures import Future

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from covidsim.errors import MissingDataError, Place, printable, shorten
from covidsim.inputs import limits
from covidsim.inputs.files import too_big
from covidsim.surveillance.sources.manifest import public_name

TRIES = 3
SILENCE_SECONDS = 20.0
TOTAL_SECONDS = 600.0
FIRST_PAUSE_SECONDS = 0.5
LONG_PAUSE_SECONDS = 5.0  # a longer one is announced
_PASSING = (408, 429, 500, 502, 503, 504)
_CHECK_NETWORK = "check the address and the network"

_log = logging.getLogger(__name__)


class NotFoundError(MissingDataError):
    """The server has no file at that address."""


def fetch(url: str) -> bytes:
    """The file's bytes, within `TOTAL_SECONDS` for all tries and pauses together."""
    deadline = time.monotonic() + TOTAL_SECONDS
    failure = MissingDataError
    for attempt in range(1, TRIES + 1):
        pause = FIRST_PAUSE_SECONDS * (2**attempt - 1)
        remedy = _CHECK_NETWORK
        try:
            return _receive_by(deadline, url)
        except requests.RequestException as error:
            reason = _reason(error)
            if isinstance(error, requests.HTTPError) and error.response is not None:
                if error.response.status_code not in _PASSING:
                    failure = NotFoundError if error.response.status_code == 404 else failure
                    break
                retry_after = error.response.headers.get("Retry-After", "")
                if asked := _seconds_asked(retry_after):
                    pause = max(pause, asked)
                    reason += f" and asked for a wait (Retry-After: {shorten(retry_after)})"
                    remedy = "try again after that wait"
        except TimeoutError:
            reason = f"it was not complete after {TOTAL_SECONDS:g} s"
            break
        if attempt == TRIES:
            break
        if pause >= deadline - time.monotonic():
            reason += f", and the next try would pass the limit of {TOTAL_SECONDS:g} s"
            break
        if pause > LONG_PAUSE_SECONDS:
            _log.warning(printable(f"{public_name(url)}: {reason}; trying again in {pause:.0f} s"))
        time.sleep(pause)
    hint = f"{remedy}; any cached copy is kept, and --offline uses it"
    raise failure(f"the download failed: {reason}", Place(public_name(url)), hint)


def _reason(error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, requests.Timeout):
        return "it timed out"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "it was cut off"
    return f"the connection failed ({type(error).__name__})"


def _seconds_asked(retry_after: str) -> float:
    """From seconds or an HTTP date. A header that is absent or makes no sense asks for no wait."""
    try:
        return Retry().parse_retry_after(retry_after)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


def _receive_by(deadline: float, url: str) -> bytes:
    """Raises TimeoutError at the deadline.

    The timeouts of requests and urllib3 start anew with each byte, so a server that drips its headers or body
    never trips them. The request therefore runs on a thread that can be left behind.
    """
    outcome: Future[bytes] = Future()

    def receive() -> None:
        try:
            outcome.set_result(_receive(url, deadline))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=receive, name="covidsim-download", daemon=True).start()
    return outcome.result(timeout=deadline - time.monotonic())


def _receive(url: str, deadline: float) -> bytes:
    with requests.get(url, stream=True, timeout=SILENCE_SECONDS) as response:
        response.raise_for_status()
        # urllib3's reading of Content-Length, which allows for a repeated or senseless one.
        if (response.raw.length_remaining or 0) > limits.DATA_BYTES:
            raise too_big(public_name(url), limits.DATA_BYTES)
        content = bytearray()
        for piece in response.iter_content(1 << 14):
            content += piece
            if len(content) > limits.DATA_BYTES:
                raise too_big(public_name(url), limits.DATA_BYTES)
            if time.monotonic() > deadline:  # nobody is waiting any more
                raise TimeoutError
    return bytes(content)
