"""The segments of a whole panel, kept from one version of the data to the next."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import parallel_map
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.mssa.averaging import BlockEstimate, averaged
from tsplatform.models.mssa.groups import Group, form_groups
from tsplatform.models.mssa.imputation import FillOptions
from tsplatform.models.mssa.layout import Layout
from tsplatform.models.mssa.segment import Pages, Segment
from tsplatform.models.mssa.training import Revision, revise

_FORMAT, _VERSION = "mssa_segments", 1
# In a larger panel, the fills are refined once and not several times.
_MOST_VALUES_FOR_ROUNDS, _MOST_SERIES_FOR_ROUNDS = 3_000_000, 5_000


@dataclass(frozen=True)
class FittedSegment:
    segment: Segment
    pages: Pages


@dataclass(frozen=True)
class GroupModel:
    ids: list[str]
    origins: list[int]
    layout: Layout
    parts: Mapping[int, FittedSegment]

    def group(self, ids: pd.Index) -> Group:
        """Its series among `ids`. One that is absent has the row -1."""
        return Group(ids.get_indexer(self.ids), np.array(self.origins))


@dataclass(frozen=True, repr=False)
class Segments:
    groups: list[GroupModel]
    metrics: dict[str, float]
    """How many segments there are, what the last update did to them, and how well they fit."""

    def estimates(self, panel: Panel) -> tuple[FloatArray, FloatArray]:
        """The mean and deviation at each value of the panel that these are the segments of."""
        return averaged(panel, self._block_estimates(pd.Index(panel.ids)))

    def save(self, folder: Path) -> None:
        groups = [
            {**vars(model), "layout": asdict(model.layout), "parts": list(model.parts)}
            for model in self.groups
        ]
        write_manifest(Path(folder), _FORMAT, _VERSION, {"metrics": self.metrics, "groups": groups})
        for index, model in enumerate(self.groups):
            write_parts(Path(folder), {_name(index, n): part for n, part in model.parts.items()})

    @classmethod
    def load(cls, folder: Path) -> "Segments":
        manifest = read_manifest(Path(folder), _FORMAT, _VERSION)
        groups = []
        for index, group in enumerate(manifest["groups"]):
            parts = {
                n: read_part(Path(folder), _name(index, n), FittedSegment) for n in group["parts"]
            }
            groups.append(
                GroupModel(group["ids"], group["origins"], Layout(**group["layout"]), parts)
            )
        return cls(groups, manifest["metrics"])

    def _block_estimates(self, ids: pd.Index) -> Iterator[BlockEstimate]:
        for model in self.groups:
            group = model.group(ids)
            for part in model.parts.values():
                pages, known = part.pages, group.rows[part.pages.series] >= 0
                mean, deviation = part.segment.estimates(pages)
                yield BlockEstimate(
                    group, pages.series[known], pages.first, mean[known], deviation[known]
                )


def update_segments(
    panel: Panel, previous: Segments | None = None, *, seed: int = 0, only_gaps: bool = False
) -> Segments:
    """The segments of `panel`, reusing those of `previous` whose data is unchanged.

    `only_gaps` leaves out the groups of series that have nothing to fill.
    """
    plans = _plan(panel, previous)
    if only_gaps:
        gappy = panel.reduce(np.add, np.isnan(panel.values), empty=0) > 0
        plans = [(group, old) for group, old in plans if gappy[group.rows].any()]
    large = len(panel.values) > _MOST_VALUES_FOR_ROUNDS or len(panel) > _MOST_SERIES_FOR_ROUNDS
    options = FillOptions(seed, rounds=0) if large else FillOptions(seed)
    work = [(panel.take(group.rows), group.origins, old) for group, old in plans]
    results = parallel_map(partial(_update_group, options), work, label="Filling gaps")
    groups = [model for model, _ in results]
    return Segments(groups, _metrics(groups, sum((done for _, done in results), Counter())))


def _plan(panel: Panel, previous: Segments | None) -> list[tuple[Group, GroupModel | None]]:
    """Groups last while all their series do. New series join those of the last group."""
    index = pd.Index(panel.ids)
    ungrouped = panel.lengths > 0
    kept: list[tuple[Group, GroupModel | None]] = []
    for model in previous.groups if previous else []:
        group = model.group(index)
        if (group.rows >= 0).all() and ungrouped[group.rows].all() and group.is_compact(panel):
            kept.append((group, model))
            ungrouped[group.rows] = False
    if kept and ungrouped.any():
        ungrouped[kept.pop()[0].rows] = True
    return kept + [(group, None) for group in form_groups(panel, np.flatnonzero(ungrouped))]


def _update_group(
    options: FillOptions, work: tuple[Panel, IntArray, GroupModel | None]
) -> tuple[GroupModel, Counter[str]]:
    panel, origins, old = work
    group = Group(np.arange(len(panel)), origins)
    first, stop = group.extent(panel)
    layout = Layout.plan(len(panel), first, stop)
    if old is not None:
        layout = replace(old.layout, first=first, stop=stop)
    parts, done = {}, Counter[str]()
    for number in layout.numbers:
        part = old.parts.get(number) if old else None
        segment = part.segment if part else None
        result = revise(segment, layout, number, partial(group.read, panel), options)
        if isinstance(result, Revision):
            parts[number] = _apply(result, part)
            done["refitted" if result.retrained else "extended"] += 1
        elif result is not None and part is not None:
            parts[number] = part
    return GroupModel(panel.ids.tolist(), origins.tolist(), layout, parts), done


def _apply(revision: Revision, old: FittedSegment | None) -> FittedSegment:
    if old is None or revision.retrained:
        return FittedSegment(revision.segment, revision.pages)
    earlier = old.pages if revision.rotation is None else old.pages.rotated(revision.rotation)
    return FittedSegment(
        revision.segment, earlier.followed_by(revision.pages, revision.segment.window)
    )


def _metrics(groups: list[GroupModel], done: Counter[str]) -> dict[str, float]:
    segments = [part.segment for model in groups for part in model.parts.values()]
    count = max(len(segments), 1)
    return {
        "segments": float(len(segments)),
        "segments_refitted": float(done["refitted"]),
        "segments_extended": float(done["extended"]),
        "segments_kept": float(len(segments) - done.total()),
        "mean_rank": sum(segment.rank for segment in segments) / count,
        "unexplained_share": sum(float(one.spread.levels.mean()) for one in segments) / count,
    }


def _name(group: int, number: int) -> str:
    return f"group-{group}-segment-{number}"
