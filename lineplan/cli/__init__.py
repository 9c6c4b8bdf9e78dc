"""The `lineplan` command."""

import errno
import gc
import os
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from numba.core.compiler_lock import global_compiler_lock

from lineplan.cli.arguments import build_parser
from lineplan.cli.text import complain
from lineplan.core.messages import InputError

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


def main(argv: Sequence[str] | None = None) -> int:
    gc.freeze()  # the libraries' objects stay for good, and walking them takes a tenth of a second
    arguments = build_parser().parse_args(argv)
    try:
        exit_code = int(arguments.run(arguments))
        sys.stdout.flush()
    except InputError as error:
        complain(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        if argv is None and "time_limit" in arguments and _is_working():
            _exit_now(INTERRUPTED)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _drop_output()
        return PIPE_CLOSED
    except OSError as error:
        if error.errno not in DISK_ERRORS:
            raise
        complain(
            f"{error.filename or 'The output, or a temporary file,'} cannot be written "
            f"({error.strerror}). Make room on the disk, or choose another place."
        )
        if argv is None:
            _drop_output()
        return BAD_INPUT
    # With `argv`, the process is the caller's.
    if argv is None and "time_limit" in arguments and _is_working():
        # Code that is being compiled is finished and cached first, or no short run would ever be.
        with global_compiler_lock:
            _exit_now(exit_code)
    return exit_code


def _is_working() -> bool:
    """Python would wait for a search's last step, which nothing can interrupt."""
    others = (thread for thread in threading.enumerate() if thread is not threading.main_thread())
    return any(not thread.daemon for thread in others)


def _exit_now(exit_code: int) -> NoReturn:
    sys.stderr.flush()
    os._exit(exit_code)


def _drop_output() -> None:
    """Python would fail on its last flush too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
