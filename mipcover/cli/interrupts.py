"""Ending on Ctrl-C without a traceback."""

import _thread
import signal
import sys
import threading
from typing import Any, NoReturn

INTERRUPTED = 130
REPEAT_SECONDS = 0.05  # Long enough for the code that dropped an interrupt to return.

_pressed = False


def listen() -> None:
    """Remember Ctrl-C, which an import can turn into another error, and repeat it where Python would drop it."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
        sys.unraisablehook = _repeat


def stop_listening() -> None:
    """The work is done, so let Ctrl-C end the process at once."""
    if signal.getsignal(signal.SIGINT) is _interrupt:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _interrupt(*_: object) -> None:
    global _pressed
    _pressed = True
    raise KeyboardInterrupt


def may_have_caused(error: BaseException | None) -> bool:
    """Whether an error looks like Ctrl-C in disguise. Compiled modules drop the cause when their import fails."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt) or (_pressed and isinstance(error, ImportError | SystemError)):
            return True
        error = error.__cause__ or error.__context__
    return False


def _repeat(dropped: Any) -> None:
    if isinstance(dropped.exc_value, KeyboardInterrupt):
        timer = threading.Timer(REPEAT_SECONDS, _thread.interrupt_main)
        timer.daemon = True
        timer.start()
    else:
        sys.__unraisablehook__(dropped)


def stop(interrupt: BaseException, advice: str = "") -> NoReturn:
    """Exit, and pass on where a finished plan was saved."""
    print(" ".join(["Stopped.", *getattr(interrupt, "__notes__", ())]) + advice, file=sys.stderr)
    sys.exit(INTERRUPTED)
