"""The headers that a side table may use. Letter case, spaces and punctuation do not count."""


def _spelled(names: str, *units: str) -> list[str]:
    """Each of the comma-separated names, alone and followed by each unit."""
    return [f"{name.strip()} {unit}".strip() for name in names.split(",") for unit in ("", *units)]


_NUMBER = ("id", "number", "no", "nr", "num")
_HOURS = ("h", "hr", "hrs", "hours")
_DEGREES = ("deg", "degrees", "dd")
_YEARLY = ("per year", "per yr", "1/yr", "1/year", "1/a", "/yr", "/year", "occ/yr")
_OUTAGE_RATE = "outage rate, failure rate, outages, failures, outage frequency, perm outrate, lambda"
_FORCED = "for, forced outage rate, efor, eford"


def _per_length(*lengths: str) -> list[str]:
    return [
        f"{name} {per} {length} {yearly}"
        for name in _spelled(f"{_OUTAGE_RATE}, rate")
        for per in ("per", "", "1/")
        for length in lengths
        for yearly in ("", "year", "yr", "per year")
    ]


KEYS = {
    "id": [*_spelled("element, component, asset, branch, line", "id"), "uid"],
    "kind": ["element type", "element kind"],
    "bus": _spelled("bus, node", *_NUMBER, "i"),
    "bus_name": [],
    "from_bus": _spelled("from bus, from, bus from, f bus, from node, bus 1", *_NUMBER),
    "to_bus": _spelled("to bus, to, bus to, t bus, to node, bus 2", *_NUMBER),
    "circuit": _spelled("circuit, ckt, cct", *_NUMBER),
    "unit": _spelled("unit, gen, generator, machine", *_NUMBER),
    "unit_name": ["gen uid", "gen name", "generator name"],
    "max_p_mw": _spelled("pmax", "mw"),
    "load_id": _spelled("load number, load no"),
}

VALUES = {
    "substation": _spelled("substation, station, sub, site", "name", *_NUMBER),
    "lat": _spelled("lat, latitude", *_DEGREES, "n"),
    "lon": _spelled("lon, lng, long, longitude", *_DEGREES, "e"),
    "vs30_m_s": _spelled("vs30", "mps"),
    "rating_mva": _spelled("rating, limit, thermal rating, thermal limit, bus rating", "mva"),
    "rate_a_mva": _spelled("rate a, rating a, rate 1, cont rating, continuous rating, normal rating", "mva"),
    "rate_b_mva": _spelled("rate b, rating b, rate 2, lte rating, lte, emergency rating", "mva"),
    "rate_c_mva": _spelled("rate c, rating c, rate 3, ste rating, ste", "mva"),
    "reliability": ["availability"],
    "reliability_%": ["availability %"],
    "unavailability": ["failure probability", "outage probability"],
    "unavailability_%": ["failure probability %", "outage probability %"],
    "for": _spelled(_FORCED),
    "for_%": [f"{name} %" for name in _spelled(_FORCED)],
    "outages_per_year": _spelled(_OUTAGE_RATE, *_YEARLY) + [f"rate {unit}" for unit in _YEARLY],
    "rate": [],
    "mttf_h": _spelled("mttf, mean time to failure", *_HOURS),
    "repair_h": _spelled("repair, repair time, duration, outage duration, mttr, mean time to repair", *_HOURS),
    "outages_per_100_km": _per_length("100 km"),
    "outages_per_100_mi": _per_length("100 mi", "100 miles"),
    "length_km": ["km", "line length km"],
    "length_mi": ["miles", "length miles", "line length mi", "line length miles"],
    "length": ["line length", "len"],
    "priority": ["load priority", "shedding priority", "shed priority"],
}

COLUMNS = KEYS | VALUES
