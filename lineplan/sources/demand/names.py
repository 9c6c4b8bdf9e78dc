"""What the words in a header, a title or a sheet's name suggest."""

import re
import unicodedata
from functools import lru_cache

from lineplan.core.period import Period
from lineplan.sources.cells import is_total

DAY_TYPES = {
    "weekday": "weekdays?|wkd|wkdy|workdays?|werktags?|laborables?|util|semaine",
    "saturday": "saturdays?|sat|samstag|sabado|samedi",
    "sunday": "sundays?|sun|sonntag|domingo|dimanche",
}
_RIDERS = (
    "riders?|rides|ridership|trips?|passengers?|pax|demand|flows?|journeys|volume|count|fahrgaste"
    "|fahrten|viajes|viagens|pasajeros|passageiros|voyageurs|voyages|value|total|anzahl"
)
_BOARDINGS = "board|boardings?|ons?|entries|entry|einsteiger|embarques?|montees|subidas"
_ALIGHTINGS = "alight|alightings?|offs?|exits?|aussteiger|desembarques?|descentes|bajadas"
_STOP = "stops?|stop(id|code|name)|stations?|stationid|haltestelle|halte|parada|arret|fermata"
_ROUTE = "routes?|route(id|name)|lines?|linie|linea|linha|ligne|lijn"
_KEY = "id|no|nr|number|key|code|name"
_HOUR = "hours?|hr|stunde|hora|heure|uur|ora|godzina"
_CLOCK = f"{_HOUR}|time|timestamp|datetime|period|band|interval|uhrzeit|zeit"
_CALENDAR = "date|day|daytype|dow|week|month|year|season|service|datum|tag|fecha|dia|jour"
_POPULATION = (
    "population|pop|totpop|pop\\d+|residents|inhabitants|persons|people|einwohner|poblacion"
    "|populacao|habitantes|habitants"
)
_ROLES = {
    "origin": "origins?|orig|from|o|start|source|entry|von|quelle|origen|origem|origine"
    f"|o(taz|zone)|from(zone|stop)|(board|boarding|on) ({_STOP})",
    "destination": "destinations?|dest|to|d|end|target|exit|nach|ziel|destino"
    f"|d(taz|zone)|to(zone|stop)|(alight|alighting|off) ({_STOP})",
    "riders": _RIDERS,
    "stop": _STOP,
    "route": _ROUTE,
    "boardings": _BOARDINGS,
    "alightings": _ALIGHTINGS,
    "population": _POPULATION,
    "jobs": "jobs?|employment|emp|totemp|employees|workplaces|arbeitsplatze|beschaftigte|empleos?"
    "|empregos?|emplois?",
    "x": "x|lon|lng|long|longitude|easting|rechtswert",
    "y": "y|lat|latitude|northing|hochwert",
    "shape": "geometry|geom|wkt|shape",
    "hour": _HOUR,
    "clock": _CLOCK,
    "calendar": _CALENDAR,
    "time": f"{_CLOCK}|{_CALENDAR}",
    "not a time": "duration|travel time|run|running|dwell|wait|headway|delay|minutes|dauer"
    "|edit|edited|created|creation|updated?|modified|first|last",
    "many days": "month|monthly|yearmonth|quarter|annual|yearly|weekly|monat|mes|mois",
    "one day": "average|avg|mean|typical|daily|per day|per hour|hourly",
    "end": "end|to|until|bis|alight|alighting|exit|off",
    "label": "id|ids|objectid|fid|geoid|code|name|no|nr|number|zone|taz|index|sequence|seq",
    "key": "id|ids|code|name|index|sequence|seq|type|key",
    "ratio": "pct|percent|percentage|share|rate|ratio|median|mean|avg|average|density|area|length"
    "|leng|km|km2|sqkm",
    "figure": f"{_RIDERS}|{_BOARDINGS}|{_ALIGHTINGS}|load|seats|capacity|bikes?|wheelchairs?",
    "people": f"{_POPULATION}|seniors?|elderly|children|youth|students|pupils|aged?|disabled"
    "|minority|poverty|low income|households|workers|women|men|no car|zero car",
    "remark": "notes?|remarks?|comments?|bemerkung",
    "order": "sequence|seq|order",
    # These are whole headings.
    "trip": f"trip( ?({_KEY}))?",
    "rider": f"(rider|card|passenger|transaction|tap|journey) ?({_KEY})",
    "sequence": "(stop |sort )?(sequence|seq|order)( (id|no|number))?",
    "direction": f"(route |travel )?(direction|dir|richtung|sentido|sens)( ({_KEY}))?",
    "line": f"({_ROUTE})( (short |long )?({_KEY}))?",
    "stop label": f"({_STOP})( ({_KEY}|description))?",
}
_HOURLY = re.compile(r"\b(hourly|(per|an|pro|por|par) (hour|hr|h|stunde|hora|heure))\b")
_DAILY = re.compile(r"\b(daily|(per|a|pro|por|par) (day|tag|dia|jour)|diari[oa]s?|taglich)\b")
_OTHER_SPAN = re.compile(
    r"\b(peak|am|pm|morning|evening|midday|hours?|weekly|month|monthly|annual|yearly|per year"
    r"|per week|total trips|\d\d? [03]0 \d\d? [03]0|[012]?\d to [012]?\d)\b"
)
_ALL = re.compile(r"all( (day|days|routes|lines|stops|stations|periods|types))?|alle|both|todos")


@lru_cache(maxsize=2**14)
def words(text: str) -> str:
    """In lower case, without accents or punctuation: "DailyBoard" gives "daily board"."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


def suggests(role: str, name: str) -> bool:
    return bool(re.search(rf"\b({_ROLES[role]})\b", words(name)))


def is_exactly(role: str, name: str) -> bool:
    """A repeated heading, which has its column's number in brackets, is as exact as the first."""
    return bool(re.fullmatch(f"(total )?({_ROLES[role]})( total)?", words(unnumbered(name))))


def unnumbered(name: str) -> str:
    return re.sub(r" \(\d+\)$", "", name)


def means_all(text: str) -> bool:
    return is_total(text) or bool(_ALL.fullmatch(text.lower()))


def day_type(text: str) -> str | None:
    found = [day for day, names in DAY_TYPES.items() if re.search(rf"\b({names})\b", words(text))]
    return found[0] if len(found) == 1 else None


def day_type_on(weekday: int) -> str:
    return {5: "saturday", 6: "sunday"}.get(weekday, "weekday")


def day_type_of(period: Period | None) -> str:
    return day_type_on(period.date.weekday() if period else 0)


def span(text: str) -> str | None:
    """The time that figures under this name cover: "hour", "day", "other", or None for no hint."""
    if _HOURLY.search(words(text)):
        return "hour"
    if _OTHER_SPAN.search(words(text)) or re.search(r"(?<![\d-])\d\d?-\d\d?(?![\d-])", text):
        return "other"
    return "day" if _DAILY.search(words(text)) or day_type(text) else None
