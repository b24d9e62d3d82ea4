"""Several waves, from several files or one long one, with their domains lined up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Bools
from samplesize.core.errors import InputError, suggest
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices
from samplesize.io.codes import natural_order, tidy_code
from samplesize.io.microdata import NO_DOMAIN, Microdata, Request, blank_rows, load_wave
from samplesize.io.structure import complete_codes
from samplesize.io.table import Table
from samplesize.survey.frame import Frame
from samplesize.survey.linking import linked_measure
from samplesize.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class Dataset:
    """`domains` gives, for every label in any wave, one Survey for each wave."""

    waves: tuple[Microdata, ...]
    domains: dict[str, tuple[Survey, ...]]
    keys: dict[str, str]

    def frame(self, label: str, wave: int) -> Frame:
        return self.waves[wave].frame_of(self.keys[label])

    @property
    def inputs(self) -> tuple[Input, ...]:
        return tuple(wave.input for wave in self.waves)

    @property
    def notices(self) -> Notices:
        return tuple(notice for wave in self.waves for notice in wave.notices)

    @property
    def variance_sources(self) -> Notices:
        return tuple(wave.empty.variance_source for wave in self.waves)

    def require_binary(self, column: str | None) -> None:
        for surveys in self.domains.values():
            for survey, wave in zip(surveys, self.waves, strict=False):
                if (other := ~(np.isin(survey.values, (0, 1)) | np.isnan(survey.values))).any():
                    raise wave.cells.table.fault(
                        survey.source_row[other][0],
                        column or "",
                        "not-binary",
                        value=survey.values[other][0],
                        column=column,
                    )


def load_dataset(tables: Sequence[Table], request: Request, most_waves: int | None = 2) -> Dataset:
    data = request.data
    if data.waves and not data.wave:
        raise InputError("waves-alone")
    if data.wave and len(tables) > 1:
        raise InputError("wave-with-files")
    selections = _split(tables[0], data.wave, data.waves) if data.wave else [None] * len(tables)
    if most_waves and len(selections) > most_waves:
        fix = Notice("choose-waves" if data.wave else "fewer-files")
        raise InputError("too-many-waves", waves=len(selections), most=most_waves, fix=fix)
    sources = [tables[0]] * len(selections) if data.wave else tables
    waves = tuple(load_wave(t, request, one) for t, one in zip(sources, selections, strict=True))

    labels = {key: label for wave in reversed(waves) for label, key in wave.keys.items()}
    spelt = [{key: label for label, key in wave.keys.items()} for wave in waves]
    ordered = sorted(labels, key=lambda key: natural_order("" if labels[key] == NO_DOMAIN else key))
    domains = {
        labels[key]: tuple(
            wave.domains[own[key]] if key in own else wave.empty
            for wave, own in zip(waves, spelt, strict=True)
        )
        for key in ordered
    }
    if data.linked:
        if len(waves) != 2 or any(wave.empty.ids is None for wave in waves):
            raise InputError("linked-alone")
        domains = {
            label: (linked_measure(pair[0], pair[1], data.linked),)
            for label, pair in domains.items()
        }
    return Dataset(waves, domains, {labels[key]: key for key in ordered})


def _split(table: Table, name: str, chosen: tuple[str, ...]) -> Sequence[tuple[str, Bools] | None]:
    filled = ~blank_rows(table)
    column = complete_codes(table, name, filled).in_order(filled)
    places = list(range(len(column.labels)))
    if chosen:
        matches = [column.matching(tidy_code(code)) for code in chosen]
        for code, found in zip(chosen, matches, strict=True):
            if not found.any():
                raise InputError(
                    "no-wave", column=name, code=code, hint=suggest(code, column.labels)
                )
        places = [int(found.argmax()) for found in matches]
    elif len(places) > 1 and not all(any(map(str.isdigit, label)) for label in column.labels):
        raise InputError("wave-order", waves=column.labels)
    return [(f"{name} = {column.labels[place]}", column.place == place) for place in places]
