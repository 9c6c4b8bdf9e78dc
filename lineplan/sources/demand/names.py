"""What the words in a header, a title or a sheet's name suggest."""

import re
import unicodedata

from lineplan.core.period import Period

_RIDERS = (
    "riders?|ridership|trips?|passengers?|pax|demand|flows?|journeys|volume|count|fahrgaste"
    "|fahrten|viajes|viagens|pasajeros|passageiros|voyageurs|voyages"
)
_ROLES = {
    "origin": "origins?|orig|from|o|start|source|entry|von|quelle|origen|origem|origine"
    "|o(taz|zone)|from(zone|stop)",
    "destination": "destinations?|dest|to|d|end|target|exit|nach|ziel|destino"
    "|d(taz|zone)|to(zone|stop)",
    "riders": f"{_RIDERS}|value|total|anzahl",
    "stop": "stops?|stop(id|code|name)|station(id)?|haltestelle|halte|parada|arret|fermata",
    "route": "routes?|route(id|name)|lines?|linie|linea|linha|ligne|lijn",
    "boardings": "board|boardings?|ons?|entries|entry|einsteiger|embarques?|montees|subidas",
    "alightings": "alight|alightings?|offs?|exits?|aussteiger|desembarques?|descentes|bajadas",
    "population": "population|pop|totpop|pop\\d+|residents|inhabitants|persons|people|einwohner"
    "|poblacion|populacao|habitantes|habitants",
    "jobs": "jobs?|employment|emp|totemp|employees|workplaces|arbeitsplatze|beschaftigte|empleos?"
    "|empregos?|emplois?",
    "x": "x|lon|lng|long|longitude|easting|rechtswert",
    "y": "y|lat|latitude|northing|hochwert",
    "shape": "geometry|geom|wkt|shape",
    "time": "date|day|daytype|hour|time|period|month|year|datum|fecha",
    "label": "id|ids|objectid|fid|geoid|code|name|no|nr|number|zone|taz|index|sequence|seq",
    "ratio": "pct|percent|percentage|share|rate|ratio|median|mean|avg|average|density|area|length"
    "|leng|km|km2|sqkm",
}
_DAY_TYPES = {
    "weekday": "weekdays?|wkd|wkdy|workdays?|werktag|laborable|util|semaine",
    "saturday": "saturdays?|sat|samstag|sabado|samedi",
    "sunday": "sundays?|sun|sonntag|domingo|dimanche",
}
_HOURLY = re.compile(r"\b(hourly|(per|an|pro|por|par) (hour|hr|h|stunde|hora|heure))\b")
_DAILY = re.compile(r"\b(daily|(per|a|pro|por|par) (day|tag|dia|jour)|diari[oa]s?|taglich)\b")
_OTHER_SPAN = re.compile(
    r"\b(peak|am|pm|morning|evening|midday|hours?|weekly|month|monthly|annual|yearly|per year"
    r"|per week|total trips|\d\d? [03]0 \d\d? [03]0|[012]?\d to [012]?\d)\b"
)


def words(text: str) -> str:
    """In lower case, without accents or punctuation: "DailyBoard" gives "daily board"."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


def suggests(role: str, name: str) -> bool:
    return any(re.fullmatch(_ROLES[role], word) for word in words(name).split())


def is_exactly(role: str, name: str) -> bool:
    return bool(re.fullmatch(f"(total )?({_ROLES[role]})( total)?", words(name)))


def day_type(text: str) -> str | None:
    found = [day for day, names in _DAY_TYPES.items() if re.search(rf"\b({names})\b", words(text))]
    return found[0] if len(found) == 1 else None


def day_type_of(period: Period | None) -> str:
    return {5: "saturday", 6: "sunday"}.get(period.date.weekday() if period else 0, "weekday")


def span(text: str) -> str | None:
    """The time that figures under this name cover: "hour", "day", "other", or None for no hint."""
    if _HOURLY.search(words(text)):
        return "hour"
    if _OTHER_SPAN.search(words(text)) or re.search(r"(?<![\d-])\d\d?-\d\d?(?![\d-])", text):
        return "other"
    return "day" if _DAILY.search(words(text)) or day_type(text) else None
