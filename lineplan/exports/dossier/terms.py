"""The report's words, for a reader who has not used lineplan."""

from collections.abc import Iterator

from lineplan.analysis.changes import MAJOR_CHANGE
from lineplan.core.errors import listing
from lineplan.exports.dossier.facts import Dossier


def terms(dossier: Dossier) -> Iterator[tuple[str, str]]:
    """Only those that this plan needs, with the values in use."""
    settings, lines = dossier.problem.settings, [own.line for own in dossier.score.lines]
    if dossier.model.name == "city":
        yield (
            "Perceived time",
            f"How long a trip feels. A minute's wait counts as {settings.wait_weight:g} minutes' "
            f"ride, a minute's walk as {settings.walk_weight:g}, and a transfer as "
            f"{settings.transfer_penalty_min:g} more.",
        )
    else:
        yield (
            "Perceived time",
            f"A trip's minutes as this model weighs them: {dossier.model.title}.",
        )
    vehicles = listing(dict.fromkeys(settings.vehicle(line.vehicle).label for line in lines))
    yield (
        "Energy and cost",
        f"Modelled, not metered, in the currency of the rates given. Vehicles: {vehicles}.",
    )
    if dossier.changes and any(own.major for own in dossier.changes.routes):
        yield "Major change", MAJOR_CHANGE
    if any(line.skips for line in lines):
        yield (
            "Express",
            "It skips stops, beside the route's own service. A limited-stop replaces it.",
        )
