"""Work for a worker to import."""

import os
import time

from lineplan.core.messages import InputError
from lineplan.core.result import Progress


def endless(send):
    send(Progress(0.5, "Half way"))
    time.sleep(600)


def noisy(send):
    print("a library's chatter", flush=True)
    return os.getpid(), os.read(0, 1)


def refused(send):
    raise InputError("No such thing.")
