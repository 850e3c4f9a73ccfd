"""The command line: arguments in, text out."""

import atexit
import gc
import sys

from mipcover.cli import interrupts
from mipcover.errors import InputError, SolverError
from mipcover.lazy import Lazy

terminal = Lazy("mipcover.cli.terminal")  # The help does without Rich.


def main() -> None:
    # Collecting garbage while the libraries load, and again at exit, would take a third of a short run.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    # A legacy console cannot show every id; that must not cost the user the result.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    interrupts.listen()
    try:
        run()
    except KeyboardInterrupt as interrupt:
        interrupts.stop(interrupt)
    except Exception as error:
        if interrupts.may_have_caused(error):
            interrupts.stop(error)
        raise
    finally:
        interrupts.stop_listening()


def run() -> None:
    """Run the command, and turn the errors that users can mend into messages."""
    # Imported here, where Ctrl-C is already taken care of.
    from mipcover.cli.app import app  # noqa: PLC0415
    from mipcover.cli.helping import narrowed  # noqa: PLC0415

    try:
        narrowed(app, sys.argv[1:])(prog_name="mipcover")
    except InputError as error:
        terminal.fail(str(error), 2)
    except SolverError as error:
        terminal.fail(str(error), 1)
    except MemoryError as error:
        advice = "Memory ran out. Use a smaller radius or fewer candidate sites, or group the demand points."
        terminal.fail(" ".join([advice, *getattr(error, "__notes__", ())]), 1)
