"""A process that does one piece of work after another, and the pipes to it.

Both ends of the pipes are this program, started a moment apart, so they can speak pickle.
The standard library's pools will not do: one fails every job when a single process dies, the other
waits for that job for ever, and neither can stop a solver at work.
"""

import gc
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any, BinaryIO, Literal

from lineplan.core.messages import InputError

YOUNG_OBJECTS = 20_000
NICENESS = 5
LOST = "The work stopped unexpectedly, perhaps for lack of memory."

# Takes news from work under way: a `Progress`, or anything else that pickles.
Send = Callable[[Any], None]


@dataclass(frozen=True)
class Ending:
    """Work has "failed" if it raised an error, and is "lost" if its process died."""

    how: Literal["finished", "failed", "lost", "cancelled"]
    message: str = ""
    answer: Any = None


class Worker:
    """The process ends when it is stopped, or when this one ends, however that comes about."""

    def __init__(self, warm_up: Callable[[], object] | None = None) -> None:
        # multiprocessing would run the page's script again in the child. -P and the path make the
        # child import this very package, whatever the working directory holds.
        paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        names = [f"{warm_up.__module__}:{warm_up.__name__}"] if warm_up else []
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", *names],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        )

    def run(self, pickled_work: bytes, on_news: Send) -> Ending:
        to_worker, from_worker = self.process.stdin, self.process.stdout
        assert to_worker is not None and from_worker is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump(pickled_work, to_worker)
            to_worker.flush()
            while not isinstance(message := pickle.load(from_worker), Ending):
                on_news(message)
            return message
        return Ending("lost", LOST)

    def stop(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()


def collect_rarely() -> None:
    """A search keeps most of what it makes, and walking all that takes a twentieth of its time."""
    gc.set_threshold(YOUNG_OBJECTS)


def serve() -> None:
    """The worker's side."""
    # Ctrl+C in the terminal is for the parent, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # the libraries' objects stay for good
    collect_rarely()
    if hasattr(os, "nice"):
        os.nice(NICENESS)  # pages and people come first
    requests, replies = _private_pipes()
    waiting, sending = SimpleQueue[bytes](), threading.Lock()
    threading.Thread(target=_receive, args=(requests, waiting), daemon=True).start()

    def send(message: object) -> None:
        with sending:
            replies.write(pickle.dumps(message))
            replies.flush()

    for warm_up in sys.argv[1:]:
        pkgutil.resolve_name(warm_up)()
    while True:
        try:
            send(Ending("finished", answer=pickle.loads(waiting.get())(send)))
        except InputError as error:
            send(Ending("failed", str(error)))
        except Exception as error:
            traceback.print_exc()
            send(Ending("failed", f"The work failed ({error!r})."))


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Take the pipes off standard input and output, where libraries would meet them.

    What a library prints must not land among the messages. On Windows, loading a Fortran library
    inspects standard input, and hangs for as long as another thread is reading from that.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return requests, replies


def _receive(requests: BinaryIO, waiting: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            waiting.put(pickle.load(requests))
    os._exit(1)
