"""The beam search for the worst attack, with a tenth of the cases, beside trying every set of buses."""

from common import CASE118, path_of, table

import cascade

SEARCHES = ((CASE118, 2, 700), ("pglib_opf_case24_ieee_rts.m", 3, 200))


def section() -> str:
    headers = ["Grid", "Buses attacked", "Sets tried", "Worst loss of all (MW)", "The search", "The best simple attack"]
    return table(headers, [_row(*search) for search in SEARCHES])


def _row(name: str, budget: int, max_cases: int) -> list[object]:
    case = cascade.load(path_of(name))
    every, beam = cascade.attack(case, budget=budget), cascade.attack(case, budget=budget, max_cases=max_cases)
    assert every.summary["exhaustive"]
    worst_mw = every.summary["best"]["lost_mw"]
    shares = beam.comparison.set_index("strategy")["lost_mw"] / worst_mw
    tried = f"{beam.summary['cases']:,} of {every.summary['cases']:,}"
    return [
        f"`{name}`",
        budget,
        tried,
        f"{worst_mw:,.0f}",
        f"{shares['search']:.0%}",
        f"{shares.drop('search').max():.0%}",
    ]
