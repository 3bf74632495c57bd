"""Sites: the groups of buses that stand in one place and share one substation's fate."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from cascade.errors import InputError, listed
from cascade.grid.grid import Bools, Floats, Grid, Ints
from cascade.grid.ids import named
from cascade.hazard.coordinates import bus_coordinates
from cascade.hazard.geometry import distance_km
from cascade.hazard.notes import Notes
from cascade.settings.quake import QuakeSettings

Pair = tuple[int, int]  # two buses

_WIDE_SUBSTATION_KM = 5.0


@dataclass(frozen=True, eq=False)
class Sites:
    """One row a site, in the order of their first buses."""

    ids: tuple[str, ...]  # the substation's id, or without a name the first bus's
    of_bus: Ints
    points_km: Floats  # x, y, z; NaN at a site that has no position and is not shaken
    lat: Floats  # NaN on a schematic layout
    lon: Floats
    kv: Floats  # the highest
    vs30_m_s: Floats  # the lowest given; NaN without one
    schematic: bool

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def located(self) -> Bools:
        return np.isfinite(self.points_km[:, 0])


def build_sites(grid: Grid, settings: QuakeSettings, notes: Notes) -> Sites:
    buses = grid.buses
    where = bus_coordinates(grid, settings, notes)
    given = np.isfinite(where.points_km[:, 0])
    of_bus = _group(grid, where.points_km, notes)
    first = _first_buses(of_bus, ~buses.internal)
    placed_by = _first_buses(of_bus, given)
    if (unlocated := ~given[placed_by]).any():
        placed_by[unlocated] = _stand_ins(grid, settings, given, unlocated[of_bus], notes)[first[unlocated]]
    titled = _first_buses(of_bus, np.array([bool(name) for name in buses.substation]) & ~buses.internal)
    kv, vs30 = np.full((2, len(first)), np.nan)
    np.fmax.at(kv, of_bus, np.where(buses.internal, np.nan, buses.kv))
    np.fmin.at(vs30, of_bus, buses.vs30_m_s)
    points = where.points_km[placed_by]
    wide = distance_km(where.points_km, points[of_bus]) > _WIDE_SUBSTATION_KM
    if wide.any() and not where.schematic:
        notes.warnings.append(
            f"Over {_WIDE_SUBSTATION_KM:g} km from the first bus of their substation, yet shaken and damaged "
            f"with it: {named(buses.ids, wide)}. Give separate substations separate names."
        )
    notes.assumptions.append(
        f"The {(~buses.internal).sum()} buses stand at {len(first)} sites, each of which is one substation."
    )
    return Sites(
        ids=tuple(
            f"substation:{buses.substation[k]}" if buses.substation[k] else buses.ids[bus]
            for k, bus in zip(titled, first, strict=True)
        ),
        of_bus=of_bus,
        points_km=points,
        lat=where.lat[placed_by],
        lon=where.lon[placed_by],
        kv=kv,
        vs30_m_s=vs30,
        schematic=where.schematic,
    )


def _group(grid: Grid, points_km: Floats, notes: Notes) -> Ints:
    """Each bus's site."""
    buses, branches = grid.buses, grid.branches
    given = np.isfinite(points_km[:, 0])
    names = ["" if inner else name for name, inner in zip(buses.substation, buses.internal, strict=True)]
    by_name = _pairs(name or None for name in names)
    by_position = _pairs(tuple(p) if known else None for p, known in zip(points_km.round(6), given, strict=True))
    merged = [k for pair in by_position if "" != names[pair[0]] != names[pair[1]] != "" for k in pair]
    if merged:
        ids = list(dict.fromkeys(f"substation:{names[k]}" for k in merged))
        notes.warnings.append(f"Substations at one position count as one, under the first's name: {listed(ids)}.")
    pairs = [*by_name, *by_position, *_hosts(grid)]
    group = _components(pairs, len(buses))

    # A bus with neither name nor position belongs where its switches and transformers lead.
    ends = np.column_stack([branches.from_bus, branches.to_bus])[branches.is_transformer]
    ties = np.array([*_pairs(buses.node), *ends], int).reshape(-1, 2)
    settled = np.isin(group, group[given | np.array([bool(name) for name in names])])
    ties = ties[~settled[ties].all(axis=1)]
    if len(ties):
        owner = _nearest([*ties, *pairs], settled)
        adopted = np.flatnonzero(~settled & (owner >= 0))
        pairs += [*zip(adopted.tolist(), owner[adopted], strict=True), *ties[(owner[ties] < 0).all(axis=1)]]
        group = _components(pairs, len(buses))
    if (joined := ~given & ~buses.internal & np.isin(group, group[given])).any():
        notes.warnings.append(
            "Buses without coordinates, placed with their substation, switch or transformer: "
            f"{named(buses.ids, joined)}."
        )
    return group


def _pairs(keys: Iterable[Hashable | None]) -> list[Pair]:
    """Each bus with the first one that has its key."""
    first: dict[Hashable, int] = {}
    pairs = ((first.setdefault(key, bus), bus) for bus, key in enumerate(keys) if key is not None)
    return [(one, other) for one, other in pairs if one != other]


def _hosts(grid: Grid) -> list[Pair]:
    """Each internal bus with its neighbour of the highest voltage, a real one if it has any."""
    buses, branches = grid.buses, grid.branches
    inner = np.concatenate([branches.from_bus, branches.to_bus])
    outer = np.concatenate([branches.to_bus, branches.from_bus])
    best_last = np.lexsort((-outer, buses.kv[outer], ~buses.internal[outer]))
    return list({int(inner[k]): int(outer[k]) for k in best_last if buses.internal[inner[k]]}.items())


def _graph(pairs: list[Pair], size: int) -> csr_array:
    one, other = np.array(pairs, np.int32).reshape(-1, 2).T
    return coo_array((np.ones(len(one)), (one, other)), shape=(size, size)).tocsr()


def _components(pairs: list[Pair], size: int) -> Ints:
    return connected_components(_graph(pairs, size), directed=False)[1].astype(int)


def _nearest(pairs: list[Pair], targets: Bools) -> Ints:
    """For each bus, the target that is fewest pairs away; negative if none can be reached."""
    graph, starts = _graph(pairs, len(targets)), np.flatnonzero(targets)
    return dijkstra(graph, False, starts, return_predecessors=True, unweighted=True, min_only=True)[2]


def _first_buses(of_bus: Ints, preferred: Bools) -> Ints:
    """For each site, the first of its preferred buses, or of all if it has none."""
    order = np.argsort(~preferred, kind="stable")
    return order[np.unique(of_bus[order], return_index=True)[1]]


def _stand_ins(grid: Grid, settings: QuakeSettings, given: Bools, lacking: Bools, notes: Notes) -> Ints:
    """For each bus, the one whose position it takes: itself where it is to have none."""
    buses, branches = grid.buses, grid.branches
    lacking = lacking & ~buses.internal
    if settings.unlocated == "refuse" and lacking.any():
        raise InputError(f"{grid.name}: there are no coordinates for {named(buses.ids, lacking)}.")
    nearest = np.full(len(buses), -1)
    if settings.unlocated == "nearest":
        ends = zip(branches.from_bus, branches.to_bus, strict=True)
        nearest = _nearest([*ends, *_pairs(buses.node)], given)
    fates = {
        "stand where the located bus fewest branches away does": lacking & (nearest >= 0),
        "are not shaken, so their damage is missing from the result": lacking & (nearest < 0),
    }
    notes.warnings.extend(
        f"Buses without coordinates ({which.sum()} of {(~buses.internal).sum()}) {fate}: {named(buses.ids, which)}."
        for fate, which in fates.items()
        if which.any()
    )
    return np.where(nearest >= 0, nearest, np.arange(len(buses)))
