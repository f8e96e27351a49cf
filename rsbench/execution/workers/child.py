"""The script that a fitting process runs. It reads a job and then batches from its input, and writes back rows."""

import ctypes
import faulthandler
import gc
import mmap
import os
import pickle
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

# A process that nobody feeds, because its client was killed, ends itself.
_IDLE_SECONDS = 600


def die_with_parent() -> None:
    """Ask Linux to kill this process when its parent goes. Elsewhere it ends when its input closes."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)


def _set_alarm(seconds: int) -> None:
    if hasattr(signal, "alarm"):
        signal.alarm(seconds)


def main(state_path: str) -> None:
    die_with_parent()
    # Ctrl-C is for the client, which stores what is finished and then ends this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        # If memory runs out, the kernel should kill this process rather than the worker.
        Path("/proc/self/oom_score_adj").write_text("1000")
    # Methods may print or read. They get standard error and an empty input, away from the protocol.
    inbox = os.fdopen(os.dup(0), "rb")
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(*message: Any) -> None:
        pickle.dump(message, outbox, pickle.HIGHEST_PROTOCOL)
        outbox.flush()

    sys.path[:] = pickle.load(inbox)
    # What is imported lasts, so searching it for garbage is wasted time.
    gc.disable()
    from rsbench.errors import describe
    from rsbench.execution.fitting import current_fit
    from rsbench.execution.fitting.fitter import Fitter

    with current_fit.open_state(state_path) as state:
        with suppress(OSError):
            os.unlink(state_path)
        shared = mmap.mmap(state.fileno(), current_fit.SIZE)
        state.seek(current_fit.SIZE)
        faulthandler.enable(state, all_threads=False)
        try:
            fitter = Fitter(pickle.load(inbox), current_fit.Activity(shared), lambda: send("compiling"))
        except Exception as error:
            send("broken", describe(error))
            return
        gc.freeze()
        gc.enable()
        with suppress(EOFError, BrokenPipeError):
            while True:
                _set_alarm(_IDLE_SECONDS)
                units = pickle.load(inbox)
                _set_alarm(0)
                send(
                    "done",
                    *fitter.perform(units, lambda rows: send("rows", list(map(tuple, rows)))),
                    fitter.environments,
                )


if __name__ == "__main__":
    main(sys.argv[1])
