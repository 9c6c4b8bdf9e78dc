"""The process that searches: a job comes in on standard input, messages go out on standard output.

Both ends of the pipes are this program, started a moment apart, so they can speak pickle.
"""

import gc
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import replace

from lineplan.core.messages import InputError
from lineplan.core.result import Progress
from lineplan.jobs.garbage import collect_rarely
from lineplan.jobs.job import Ending, Errand, Job, Message, Today
from lineplan.models.registry import method_of, model_named
from lineplan.optimize.model import Model, Task
from lineplan.study.saved_front import rescored

Send = Callable[[Message], None]


def run(job: Job | Errand, send: Send) -> Ending:
    if isinstance(job, Errand):
        return Ending("finished", answer=job.work(send))
    problem, model = job.problem, model_named(job.model)
    task = Task(job.method, job.time_limit_s, send)
    if job.bounds is not None:
        result = model.solve(problem, job.bounds, task)
        send(Progress(1.0, "", result))
        return Ending("finished", result.message)

    if problem.network.runs_today and model.explore is None:
        send(Today(model.evaluate(problem)))
    if job.saved:
        for number, result in enumerate(rescored(problem, model, job.saved), 1):
            send(Progress(number / len(job.saved), "Scoring the saved plans", result))
        return Ending("finished")
    if model.explore is not None:
        model.explore(problem, task)
        return Ending("finished")
    if model.without_expresses is None:
        return Ending("finished", _front(job, model, job.method, send, (0.0, 1.0)))
    message = _front(job, model, job.method, send, (0.0, 0.7))
    plain = model_named(model.without_expresses)
    _front(job, plain, method_of(plain, None), _without_claims(send), (0.7, 1.0))
    return Ending("finished", message)


def _front(job: Job, model: Model, method: str, send: Send, span: tuple[float, float]) -> str:
    def report(progress: Progress) -> None:
        send(replace(progress, share_done=span[0] + progress.share_done * (span[1] - span[0])))

    limit_s = job.time_limit_s and job.time_limit_s * (span[1] - span[0])
    front = model.front(job.problem, job.against, Task(method, limit_s, report))
    # These know how good they are; the same plans, sent as they were found, did not.
    for plan in front.plans:
        report(Progress(1.0, "", plan))
    return front.message


def _without_claims(send: Send) -> Send:
    """What is optimal with no expresses is just another plan once they are allowed."""

    def modest(message: Message) -> None:
        if isinstance(message, Progress) and message.found:
            found = replace(message.found, status="feasible", bound=None, gap=None)
            message = replace(message, found=found)
        send(message)

    return modest


def _exit_with_parent() -> None:
    """The pipe closes when the server ends, however it ends."""
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    gc.freeze()  # the libraries' objects stay for good
    collect_rarely()
    # Ctrl+C in the server's terminal is for the server, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        job = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return  # the server ended before it had handed over a job
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)  # the pages come first
    # Whatever a library prints must not land among the messages.
    channel, sending = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)

    def send(message: Message) -> None:
        with sending:
            pickle.dump(message, channel)
            channel.flush()

    try:
        send(run(job, send))
    except InputError as error:
        send(Ending("failed", str(error)))
    except Exception as error:
        traceback.print_exc()
        send(Ending("failed", f"The search failed ({error!r}). The plans found so far are kept."))


if __name__ == "__main__":
    main()
