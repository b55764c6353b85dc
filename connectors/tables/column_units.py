"""The unit that a column is in."""

import re

from connectors.tables.cells import fold, is_missing
from connectors.tables.errors import listed, quoted
from connectors.tables.prices import price_unit_in
from connectors.tables.table import TextTable
from connectors.tables.wanted import Wanted
from connectors.units import Quantity, Unit, find_unit
from headrace_messages import Message

_UNIT_HEADINGS = (
    *("unit", "units", "unite", "unites", "uom", "unit_of_measure", "engunits", "eng units"),
    *("einheit", "parametereinheit", "unidad", "unidade", "enhet"),
)
_MULTIPLE = re.compile(
    r"[x\xd7*/]\d.*|'?(10+|000)s?|10\^.*|1e\d+|(hundred|thousand|million|billion|millier|milliard)s?"
    r"|(10|1e)[-\u2212][1-6]|(tenth|hundredth|thousandth|dixieme|centieme|millieme)s?"
)
_SCALED = re.compile(r"\b(values|figures|valeurs|werte)\b.{0,30}?([x\xd7*] ?10|thousands|millions|milliers)")


def unit_in(text: str) -> tuple[str, Unit] | None:
    """The unit that a heading states, as it is written there."""
    text = text[:200]
    for inside in reversed(re.findall(r"[(\[{]([^)\]}]*)[)\]}]", text)):
        rest = re.split(r"[\s_()\[\]]+", fold(text.replace(inside, " ")))
        if (unit := _measure(inside)) and not any(_MULTIPLE.fullmatch(word) for word in rest if not word.isdigit()):
            return inside.strip(), unit
    words = [word for word in re.split(r"[\s_()\[\]{}:;]+|,(?!\d)|(?<=\w\w)[.-](?=\w\w)", text) if word]
    runs = [(start, end) for end in range(len(words), 0, -1) for start in range(max(0, end - 5), end)]
    for start, end in runs:
        written = " ".join(words[start:end])
        # Within a heading, "in" and "m" are words, 103 is a gauge's number, and FT3 a flow transmitter.
        if (end < len(words) and len(written) < 3) or re.match(r"10\d? |100 |10\d |FT\d$", written):
            continue
        if unit := _measure(written):
            rest = [fold(word) for word in words[:start] + words[end:]]
            qualified = end < len(words) and fold(words[end]) in ("per", "par", "/")
            return None if qualified or any(map(_MULTIPLE.fullmatch, rest)) else (written, unit)
    return None


def _measure(text: str) -> Unit | None:
    unit = find_unit(text)
    return unit if unit and unit.quantity is not Quantity.NUMBER else None


def as_measure_of(unit: Unit | None, quantity: Quantity) -> Unit | None:
    """`unit` if it can give `quantity`. With the table's dates a volume gives a flow, and an energy a power."""
    if unit and (unit.quantity, quantity) in ((Quantity.VOLUME, Quantity.FLOW), (Quantity.ENERGY, Quantity.POWER)):
        return unit
    if unit and unit.per and quantity in (Quantity.LENGTH, Quantity.VOLUME):
        return None
    return unit.measuring(quantity) if unit else None


def find_unit_of(table: TextTable, column: int, wanted: Wanted, alone: bool) -> tuple[str, Unit]:
    """The column's unit: from the options, its heading, a column of units, or the titles."""
    options, quantity = table.options, wanted.quantity
    if quantity is Quantity.NUMBER:
        return _price_unit(table, column, wanted, alone) if wanted.price else ("", Unit(quantity, 1.0))
    stated = unit_in(table.names[column]) or (unit_column(table) if alone else None)
    own = as_measure_of(stated[1], quantity) if stated else None
    if given := options.units.get(wanted.name) or (options.unit if alone else None):
        unit = as_measure_of(find_unit(given), quantity)
        if unit is None:
            raise table.error(f"{quoted(given)} is not a unit of {quantity}. Give one such as {quantity.examples}.")
        if (
            stated
            and own != unit
            and not (own and own.quantity is Quantity.VOLUME and unit.quantity is not own.quantity)
        ):
            table.warn(Message("tables.unit_overridden", column=table.label(column), given=given, stated=stated[0]))
        return given, unit
    cure = options.spell("unit", quantity.unit, name=None if alone else wanted.name)
    if stated and own:
        beside = table.names[column + 1 : column + 2]
        if beside and fold(beside[0]) in _UNIT_HEADINGS:
            for cell in sorted(set(table.cells(column + 1))):
                if as_measure_of(_measure(cell), quantity) not in (None, own):
                    cure = options.spell("unit", stated[0], cell, name=None if alone else wanted.name)
                    raise table.error(f"{table.label(column)} has rows in {quoted(cell)}. Give {cure}.")
        for title in [title for title in table.titles[:100] if _SCALED.search(fold(title))][:1]:
            table.warn(Message("tables.scale_in_title", column=table.label(column), title=quoted(title)))
        return stated[0], own
    if stated:
        raise table.error(
            f"{table.label(column)} is in {stated[0]}, which is not a unit of {quantity}. "
            f"Use another column or file, or if the heading is wrong give the unit, as with {cure}."
        )
    if alone and (titled := _title_unit(table, quantity)):
        table.warn(Message("tables.unit_from_title", unit=titled[0]))
        return titled
    raise table.error(
        f"{table.label(column)} has no unit that Headrace knows. Write it in the heading, or give it, as with {cure}. "
        f"Units of {quantity} include {quantity.examples}."
    )


def _price_unit(table: TextTable, column: int, wanted: Wanted, alone: bool) -> tuple[str, Unit]:
    """A price whose unit is stated nowhere is per MWh."""
    given = table.options.units.get(wanted.name) or (table.options.unit if alone else None)
    if given and not price_unit_in(given):
        raise table.error(f"{quoted(given)} is not a unit of price. Give one such as EUR/MWh, $/kWh or ct/kWh.")
    in_rows = [cell for at, name in enumerate(table.names) if fold(name) in _UNIT_HEADINGS for cell in table.sample(at)]
    titles = [title for title in table.titles[:100] if not re.search(r"\d[.,]\d+ ?\S*/", title)]  # not a fee's unit
    for text in (given or "", table.names[column], *in_rows[:1], *titles):
        if stated := price_unit_in(text):
            if stated[1] != 1:
                table.warn(Message("tables.price_converted", column=table.label(column), factor=stated[1]))
            return stated[0], Unit(wanted.quantity, stated[1])
    name, sample = None if alone else wanted.name, table.sample(column)
    if re.search(r"\b(cents?|ct|pence|ore)\b|[¢ø]", fold(table.names[column])):
        cure = table.options.spell("unit", "ct/kWh", "ct/MWh", name=name)
        raise table.error(f"{table.label(column)} does not say per what. Give {cure}.")
    if sample and all(re.match(r"-?[0-4]?[.,]\d|0$", cell) for cell in sample):
        cure = table.options.spell("unit", "EUR/kWh", name=name)
        table.warn(Message("tables.price_small", column=table.label(column), option=cure))
    return "", Unit(wanted.quantity, 1.0)


def unit_column(table: TextTable) -> tuple[str, Unit] | None:
    for at, name in enumerate(table.names):
        if fold(name) in _UNIT_HEADINGS:
            cells = sorted(cell for cell in set(table.cells(at)) if not is_missing(cell) or _measure(cell))
            units = {unit: cell for cell in cells if (unit := _measure(cell))}
            written = [*units.values(), *(cell for cell in cells if not _measure(cell))]
            if units and len(written) > 1:
                cure = table.options.spell("where", written[0], name=name)
                raise table.error(f"the rows are in several units: {listed(written)}. Choose, as with {cure}.")
            return next(((cell, unit) for unit, cell in units.items()), None)
    return None


def _title_unit(table: TextTable, quantity: Quantity) -> tuple[str, Unit] | None:
    """The one unit that the titles give for this quantity. That of a figure, as in "altitude 2301 m", is not one."""
    found = {}
    titles = [title[:200].replace('"', " ") for title in table.titles[:100]]
    said = [
        title for title in titles if re.search(r"\b(units?|unite|einheit|unidade?)\b", fold(title)) and unit_in(title)
    ]
    for title in said or titles:
        stated = unit_in(title)
        unit = as_measure_of(stated[1], quantity) if stated else None
        figure = r"\d" if quantity is Quantity.LENGTH else r"(?<![\d.,])(?!(19|20)\d\d\b)[\d.,]*\d"
        if not (stated and unit) or re.match(r"in$|0[.,]", fold(stated[0])):
            continue
        if not re.search(rf"{figure}\s*{re.escape(stated[0])}", title):
            found[unit] = stated[0]
    return next((text, unit) for unit, text in found.items()) if len(found) == 1 else None
