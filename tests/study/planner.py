"""What a planner does on the pages, done to a workspace."""

from lineplan.annual.work import work_out
from lineplan.core.result import ignore_progress
from lineplan.exports.files import zipped
from lineplan.study import editing, inputs
from lineplan.study.demand_draft import DemandDraft
from lineplan.study.files import FileStore
from lineplan.study.loader import Loader
from lineplan.study.state import NetworkState, Reading, State
from lineplan.study.workspace import Workspace
from lineplan.study.year import plans_of_year, year_request_of
from tests.jobs.test_job import PATIENCE_S

DEMAND = b"origin,destination,riders\nA,E,60\nB,D,20\nA,F,10\n"


def packed(files):
    return zipped({file: text.encode() for file, text in files.items()})


def workspace_with(source, files):
    """Spares the loading of the example, with which the app starts."""
    return Workspace(state=State(network=NetworkState(Reading(source))), loader=Loader(files))


def opened(feed):
    files = FileStore()
    return workspace_with(files.keep("feed.zip", packed(feed)), files)


def load(workspace, feed):
    inputs.open_network(workspace, workspace.keep_upload("feed.zip", packed(feed)))


def give_riders(workspace, content, **options):
    draft = DemandDraft(workspace, workspace.keep_upload("trips.csv", content), options)
    draft.apply()
    assert draft.is_applied, draft.failure or draft.layout.questions


def edit(workspace, route, method, *arguments):
    """Returns the score that the page would show next."""
    plan = editing.plan_to_edit(workspace).plan
    editing.edit(workspace, plan, route, lambda editor: getattr(editor, method)(*arguments))
    return editing.plan_to_edit(workspace).score


def name(workspace, text):
    editing.keep_as(workspace, text, editing.plan_to_edit(workspace))


def plans_of(workspace):
    return {text: named.plan for text, named in workspace.state.network.plans.items()}


def finished(job):
    job.wait(PATIENCE_S)
    assert job.ending.how == "finished", job.ending
    return job.answer


def added_up(workspace):
    """The shown option, worked out in this process as the worker would."""
    state = workspace.state
    request, plans = year_request_of(state, workspace.loader), plans_of_year(state)
    return work_out(request, plans, (), None, ignore_progress).options[state.network.year.shown]


def searched(workspace):
    search = workspace.search()
    search.want_front("energy")
    finished(search.job)
    return search
