"""DFO's predator folders as the levels of a predator."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.readers.predator_folders import VariableFile, read_predator_folder

RIVALS = (
    ("consumption", "ration", "energy_need", "kleiber", "stomach_weight"),
    ("consumption", "abundance", "biomass"),
    ("body_mass", "gompertz"),
    ("diet_share", "stomachs"),
)
"""Keys that do the same job: one given nearer to a level replaces the others."""
OPTIONS = {"varies_by", "correlation", "fill", "basis", "source", "unit", "distribution"}


def with_folders(given: Mapping[str, Any], folders: Sequence[Path]) -> dict[str, Any]:
    """A predator's keys with the content of its folders under ``levels``, in place of ``folder``."""
    keys = {key: value for key, value in given.items() if key != "folder"}
    own_levels = keys.get("levels") or {}
    if not isinstance(own_levels, Mapping) or not all(isinstance(v, Mapping) for v in own_levels.values()):
        raise InputError("beside a folder, `levels` must hold a table of keys for each level.")
    own_levels = dict(own_levels)
    levels: dict[str, dict[str, Any]] = {}
    unread: list[str] = []
    adjusted: set[str] = set()
    for folder in map(read_predator_folder, folders):
        unread += folder.unread
        first_with: dict[str, str] = {}
        for (population, stage), files in folder.levels.items():
            labels = {"species": folder.species} if len(folders) > 1 else {}
            labels |= {"population": population, "stage": stage}
            name = "/".join(labels.values())
            if name in levels:
                raise InputError(f'"{folder.species}" is listed twice. Remove one.')
            level = {quantity: _as_input(file) for quantity, file in files.items()}
            _food_as_food(level)
            adjusted |= _override(level, keys)
            own = own_levels.pop(name, {})
            changed = _override(level, own)
            _share_equal_tables(level, name, first_with)
            level |= {key: value for key, value in own.items() if key not in changed}
            levels[name] = {"labels": labels, "from_folder": True} | level
    for name in own_levels:
        if "/" in name:
            raise InputError(f'it has no level "{name}". {suggest(name, levels)}')
    kept = {key: value for key, value in keys.items() if key not in adjusted}
    return kept | {"levels": levels | own_levels, "unread": unread}


def _as_input(file: VariableFile) -> dict[str, Any]:
    origin = {"file": file.name, "rows": file.rows}
    return {"table": file.table, "unit": file.unit, "source": file.source, "origin": origin}


def _food_as_food(level: dict[str, Any]) -> None:
    """An energy density of exactly 0.001 is the layout's sign that Kleiber's equation gives kg a day."""
    if "kleiber" in level and level.get("energy_density", {}).get("table") == {"mean": [0.001], "sd": [0]}:
        del level["energy_density"]
        level["kleiber"]["unit"] = "kg/day"


def _override(level: dict[str, Any], keys: Mapping[str, Any]) -> set[str]:
    """Drop the files that ``keys`` replace. Return the keys that only set options on a file."""
    adjusted = set()
    for key, value in keys.items():
        if isinstance(value, Mapping) and set(value) <= OPTIONS:
            if key in level:
                level[key] |= value
                adjusted.add(key)
        elif value is not None:
            for rival in {key}.union(*(group for group in RIVALS if key in group)):
                level.pop(rival, None)
    return adjusted


def _share_equal_tables(level: dict[str, Any], name: str, first_with: dict[str, str]) -> None:
    """Point each table that an earlier level has too at that level: it is the same ignorance."""
    for quantity, entry in level.items():
        content = {key: value for key, value in entry.items() if key not in ("origin", "source")}
        owner = first_with.setdefault(json.dumps([quantity, content], default=str), name)
        if owner != name:
            level[quantity] = {"same_as": f"levels.{owner}"}
