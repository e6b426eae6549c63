"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

from tsplatform.core.errors import InputError, unknown_choice

_RESULT_COLUMN = re.compile(
    r"unique_id|ds|y|yhat|model|level|variance|imputed|dataset|cutoff|sample|(lo|hi)_[\d.]+"
)
_UNNAMED = re.compile(r"column \d+|Unnamed: \d+|index|level_\d")
_PARTS = {
    "year": "year|yr|yyyy|yy|annee|an|jahr|ano|anno|jaar|fy|fiscal year|iso year",
    "quarter": "quarter|qtr|q|trimestre|quartal",
    "month": "month|mon|mo|mm|mois|monat|mes|mese|maand|mnth",
    "week": "week|wk|iso week|week of year|weekofyear|semaine|woche|kw|semana",
    "day": "day|dd|dy|day of month|jour|tag|dia|giorno",
    "day_of_year": "doy|day of year|dayofyear|yday|julian day",
    "weekday": "weekday|day of week|dayofweek|dow|wday",
    "hour": "hour|hr|hh|hour ending|hour of day|heure|stunde|hora|ora",
    "minute": "minute|mn|mi",
    "second": "second|sec|ss",
}
_PART = re.compile(
    "(?:"
    + "|".join(f"(?P<{part}>{words})" for part, words in _PARTS.items())
    + ")(?: (?:no|nr|num|number|name))?"
)
_DATE = re.compile(
    r"\b(date|datetime|timestamp|datum|fecha|dt|dato|zeitstempel|epoch|unix|yyyymm(dd)?"
    r"|year ?(month|week)|(week|month|period) (start|end|beginning|ending))\b|^data$"
)
_TIME = re.compile(r"(time|period|periode?o?|zeit|when|ts)( (period|stamp|utc|s|ms))?")
_STEP = re.compile(r"ds|t|step|tick|time ?(step|idx|index)|cycle|nth (minute|hour|day|week|month)")
_CODE = re.compile(r"(^| )(id|uid|code|key|sku|zip|postcode|fips|upc|ean|gtin|nbr)$|^id ")
_RECORD = re.compile(
    r"(invoice|order|receipt|ticket|transaction|booking|bill|document|reference|ref|serial|batch)"
    r" ?(no|nr|num|number|id)|invoice"
)
_DESCRIPTOR = re.compile(
    r"stn|wmo|wban|usaf|lat|latitude|lon|lng|longitude|elev|elevation|altitude|duration"
    r"|interval( length)?|resolution|version|decimals|unit mult(iplier)?"
)
_BUYER = re.compile(r"\b(customer|client|user|member|postal|postcode|zip)\b")
_RATE = re.compile(r"\b(price|rate|rating|ratio|percent|percentage|pct|per|average|avg|mean)\b")
_THING = re.compile(
    r"(store|shop|outlet|branch|site|item|product|article|dept|department|category|family|brand"
    r"|station|sensor|meter|device|machine|account|customer|client|series|ticker|symbol|name"
    r"|country|state|region|city|county|district|zone|area|location|warehouse|channel|segment"
    r"|group|entity|variable|indicator|metric|host|hostname|instance|server|node|pod)"
    r"( (no|nr|num|number|name))?"
)
_REMARK = re.compile(
    r"(^| )(notes?|comments?|remarks?|footnotes?|units?|currency|source|status|flags?|quality"
    r"|description|memo|frequency|updated|by)$"
)
_SALES = re.compile(
    r"\b(sales?|sold|units?|qty|quantity|orders?|revenue|turnover|amount|demand|bookings?"
    r"|purchases?|transactions?|shipments?|count|umsatz|absatz|menge|ventes?|ventas?|vendas?)\b"
)
_TOTAL = re.compile(
    r"(^| )(sub)?(totals?|totale|totaal|sum|summe|somme|gesamt\w*|insgesamt|average|avg|mean)( |$)"
)


def plain(name: str) -> str:
    """`'OrderDate '` and `'order_date'` both give `'order date'`."""
    if not name.isascii():
        letters = unicodedata.normalize("NFKD", name)
        name = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().lower()


def find_column(name: str, columns: Collection[str], option: str) -> str:
    """The column that an option names, in any letter case."""
    if name in columns:
        return name
    for simplify in (lambda text: text.strip().casefold(), plain):
        wanted = simplify(name)
        alike = [column for column in columns if simplify(column) == wanted]
        if len(alike) == 1:
            return alike[0]
    raise unknown_choice(f"{option}= column", name, columns)


def find_columns(given: Sequence[str], columns: Collection[str], option: str) -> list[str]:
    """The columns of an option. A flag splits at commas, which may have been part of a name."""
    joined = ", ".join(given)
    if len(given) > 1 and any(name not in columns for name in given):
        with suppress(InputError):
            return [find_column(joined, columns, option)]
    return list(dict.fromkeys(find_column(name, columns, option) for name in given))


def kept_name(name: str, taken: Collection[str] = ()) -> str:
    """The name that a key or regressor has in results, where `model` and others are in use."""
    if not _RESULT_COLUMN.fullmatch(name):
        return name
    return unused_name(f"{name}_", taken)


def written_keys(columns: Sequence[str]) -> list[str]:
    """In a table as we write one: `unique_id`, and the keys between it and `ds`."""
    leading = list(columns[:100])
    if leading[:1] != ["unique_id"] or "ds" not in leading:
        return []
    end = leading.index("ds")
    return leading[:end] if leading[end + 1 : end + 2] in (["y"], ["yhat"]) else []


def as_written(regressor: str, columns: Collection[str]) -> list[str]:
    """A regressor's columns. In a table as we write one, `sky` is `sky=rain` and `sky=sun`."""
    if any(column.casefold() == regressor.casefold() for column in columns):
        return [regressor]
    levels = [c for c in columns if "=" in c and plain(c.partition("=")[0]) == plain(regressor)]
    return levels or [regressor]


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def distinct_names(names: Iterable[str]) -> list[str]:
    """A blank name becomes `column 3`, and a repeated one `sales (2)`."""
    distinct: dict[str, None] = {}
    counts: dict[str, int] = {}
    for number, name in enumerate(names, start=1):
        name = candidate = name or f"column {number}"
        while candidate in distinct:
            counts[name] = counts.get(name, 1) + 1
            candidate = f"{name} ({counts[name]})"
        distinct[candidate] = None
    return list(distinct)


def time_part(name: str) -> str | None:
    """`year`, `month`, `hour` and so on, if the name is that of one part of a time."""
    match = _PART.fullmatch(plain(name))
    return match.lastgroup if match else None


def is_date_name(name: str) -> bool:
    return _DATE.search(plain(name)) is not None


def is_step_name(name: str) -> bool:
    # Letter case matters for one letter: T is a temperature.
    return name != "T" and _STEP.fullmatch(plain(name)) is not None


def is_time_name(name: str) -> bool:
    named = _TIME.fullmatch(plain(name)) or time_part(name)
    return bool(named) or is_date_name(name) or is_step_name(name)


def is_unnamed(name: str) -> bool:
    return _UNNAMED.fullmatch(name) is not None


def is_code_name(name: str) -> bool:
    """Whether whole numbers under this name are codes, never amounts."""
    return _CODE.search(plain(name)) is not None or is_record_name(name)


def is_record_name(name: str) -> bool:
    """The number of an invoice, say, which names a row and not a series."""
    return _RECORD.fullmatch(plain(name)) is not None


def is_descriptor_name(name: str) -> bool:
    """Whether a constant under this name says where or how the values were measured."""
    return _DESCRIPTOR.fullmatch(plain(name)) is not None


def is_buyer_name(name: str) -> bool:
    """Whether it says who bought, which is seldom what orders are forecast by."""
    return _BUYER.search(plain(name)) is not None


def is_rate_name(name: str) -> bool:
    """Whether these numbers make no sense when added up."""
    return _RATE.search(plain(name)) is not None


def is_key_name(name: str) -> bool:
    words = plain(name)
    return bool(_THING.fullmatch(words) or is_code_name(name))


def is_remark_name(name: str) -> bool:
    return _REMARK.search(plain(name)) is not None


def is_sales_name(name: str) -> bool:
    return _SALES.search(plain(name)) is not None


def is_total(label: str) -> bool:
    return _TOTAL.search(plain(label)) is not None
