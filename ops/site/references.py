"""Checks that work on the site file as it was written, so that they are made even when other parts of it are wrong."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ops.site.mistakes import Mistakes, nearest, place
from ops.site.sources.observed import OBSERVED, load_observed
from ops.site.sources.tables import TableSource, load_geometry, load_inflow
from optimiser.model.outlets import MAX_GATES, gate_names


def _tables(parent: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    named = parent.get(key)
    return {k: v if isinstance(v, dict) else {} for k, v in named.items()} if isinstance(named, dict) else {}


def _gate_kinds(reservoirs: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """Name each gate, with the kind of its position signal if it can have one."""
    for reservoir, section in reservoirs.items():
        for name, outlet in _tables(section, "outlets").items():
            count = outlet.get("count") if outlet.get("count") in range(1, MAX_GATES + 1) else 1
            in_percent = outlet.get("type") == "valve" or outlet.get("opening_unit") == "%"
            for gate in gate_names(name, int(count or 1)):
                yield f"{reservoir}.{gate}", "" if "capacity" in outlet else "opening_pct" if in_percent else "opening"


def _signal_mistakes(document: dict[str, Any], units: list[str]) -> Iterator[tuple[str, str]]:
    reservoirs = _tables(document, "reservoirs")
    rivers = {name: plant for name, plant in _tables(document, "plants").items() if "reservoir" not in plant}
    junctions = _tables(document, "junctions")
    gauged = rivers | reservoirs | junctions
    gates = dict(_gate_kinds(reservoirs))
    nodes = "reservoirs, junctions and run-of-river plants" if junctions else "reservoirs and run-of-river plants"
    owners = {
        **dict.fromkeys(("stage", "inflow"), (nodes, [*gauged])),
        "total_flow": ("junctions", [*junctions]),
        "opening": ("gates with a rating in m", [name for name, kind in gates.items() if kind == "opening"]),
        "opening_pct": ("gates with a rating in %", [name for name, kind in gates.items() if kind == "opening_pct"]),
        **dict.fromkeys(("level", "level_2", "level_3", "bypass", "outflow", "storage"), ("reservoirs", [*reservoirs])),
        "spill": ("reservoirs and run-of-river plants", [*rivers, *reservoirs]),
        "flow": ("units", units),
        "available": ("units and gates" if gates else "units", [*units, *gates]),
        "power": ("units and plants", [*units, *_tables(document, "plants")]),
    }
    source: dict[str, str] = {}
    for plc_name, plc in _tables(document, "plcs").items():
        for signal in _tables(plc, "signals"):
            owner, _, kind = signal.rpartition(".")
            where = place("plcs", plc_name, "signals", signal)
            if kind in owners and owner and owner not in owners[kind][1]:
                kinds, known = owners[kind]
                yield where, f"{owner!r} is not one of the site's {kinds}. {nearest(owner, known, kinds)}"
            elif kind == "heartbeat" and owner != plc_name:
                yield where, f'a heartbeat has the name of its PLC. Write "{plc_name}.heartbeat"'
            elif kind == "stage" and owner in gauged and "rating" not in gauged[owner]:
                yield where, f"a stage says nothing of the flow without a rating curve. Give {owner} a `rating`"
            if source.setdefault(signal, plc_name) != plc_name:
                yield where, f"the PLC {source[signal]} has this signal too. Keep one of them"


def _renaming_mistakes(document: dict[str, Any], units: list[str]) -> Iterator[tuple[str, str]]:
    rivers = [name for name, plant in _tables(document, "plants").items() if "reservoir" not in plant]
    known = [*units, *rivers, *(name for key in ("reservoirs", "junctions", "plcs") for name in _tables(document, key))]
    known += [gate for gate, _ in _gate_kinds(_tables(document, "reservoirs"))]
    renamed = document.get("renamed")
    for old, new in renamed.items() if isinstance(renamed, dict) else ():
        where = place("renamed", old)
        if old in known:
            yield where, f"the site still has {old!r}, whose history would be mixed with another's. Use a new name"
        elif isinstance(new, str) and new not in (*known, *_tables(document, "plants")):
            if (owner := new.rpartition(".")[0]) in known:
                yield where, f'name the owner of the signals, as {old.rpartition(".")[0] or old} = "{owner}"'
            else:
                yield where, f"nothing in the site has signals under {new!r}. {nearest(new, known, 'names')}"


def check_references(document: dict[str, Any], mistakes: Mistakes) -> None:
    """Every name that one table gives must be that of another."""
    reservoirs, plants = _tables(document, "reservoirs"), _tables(document, "plants")
    if not reservoirs and not plants and not mistakes.found:
        mistakes.add("", "the site has no reservoir and no plant. Add a [reservoirs.<name>] or [plants.<name>] table")
    served: dict[str, str] = {}
    for name, plant in plants.items():
        if isinstance(reservoir := plant.get("reservoir"), str):
            where = place("plants", name, "reservoir")
            if reservoir not in reservoirs:
                mistakes.add(
                    where, f"there is no reservoir {reservoir!r}. {nearest(reservoir, reservoirs, 'reservoirs')}"
                )
            elif served.setdefault(reservoir, name) != name:
                mistakes.add(where, f"{reservoir} has the plant {served[reservoir]} already. List all its units there")
    units = [unit for plant in plants.values() for unit in _tables(plant, "units")]
    for unit, count in Counter(units).items():
        if count > 1:
            mistakes.add(
                "plants", f"{count} plants have a unit named {unit!r}. Give each unit of the site its own name"
            )
    for where, cause in (*_signal_mistakes(document, units), *_renaming_mistakes(document, units)):
        mistakes.add(where, cause)


def check_tables_alone(document: dict[str, Any], folder: Path, mistakes: Mistakes) -> None:
    """When the model cannot be built: the tables that the file names, and the levels against the geometry."""
    for kind in ("reservoirs", "plants", "junctions"):
        for name, section in _tables(document, kind).items():
            for key in sorted(section.keys() & {"geometry", "inflow", *OBSERVED}):
                with mistakes.at(kind, name, key), suppress(ValidationError):
                    source = TableSource.model_validate(section[key])
                    if key == "inflow":
                        load_inflow(source, folder)
                    elif key in OBSERVED:
                        load_observed(key, source, folder)
                    else:
                        geometry = load_geometry(source, folder)
                        for level in ("min_level_m", "max_level_m"):
                            if isinstance(section.get(level), int | float) and abs(section[level]) < math.inf:
                                with mistakes.at(kind, name):
                                    geometry.require(section[level], level)
