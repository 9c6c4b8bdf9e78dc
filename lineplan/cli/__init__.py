"""The `lineplan` command."""

import gc
import os
import sys
from collections.abc import Sequence

from lineplan.cli.arguments import build_parser
from lineplan.cli.text import complain
from lineplan.core.errors import InputError

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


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
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would fail on its last flush too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    return exit_code
