"""The cases that pandapower ships, by name."""

from cascade.errors import InputError, suggestion
from cascade.readers.reading import Reading

TRANSMISSION_CASES = (
    "case4gs", "case5", "case6ww", "case9", "case11_iwamoto", "case14", "case24_ieee_rts", "case30",
    "case_ieee30", "case39", "case57", "case89pegase", "case118", "case145", "case_illinois200", "case300",
    "case1354pegase", "case1888rte", "case2848rte", "case2869pegase", "case3120sp", "case6470rte",
    "case6495rte", "case6515rte", "case9241pegase", "GBnetwork", "GBreducednetwork", "iceland",
)  # fmt: skip
NAMED_CASES = (
    *TRANSMISSION_CASES, "case33bw", "example_simple", "example_multivoltage", "mv_oberrhein",
    "create_cigre_network_hv", "create_cigre_network_mv", "create_cigre_network_lv",
)  # fmt: skip

_BY_FOLDED_NAME = {name.casefold(): name for name in NAMED_CASES}
_UNLIKE_MATPOWER = ("case24_ieee_rts", "case57", "case118", "case300")


def is_named_case(word: str) -> bool:
    return word.strip().casefold() in _BY_FOLDED_NAME


def read_named(word: str) -> Reading:
    """One of `NAMED_CASES`, in any letter case."""
    if not is_named_case(word):
        nearest = suggestion(word.casefold(), NAMED_CASES)
        raise InputError(f"'{word}' is neither a file nor a named case.{nearest}")
    import pandapower.networks

    from cascade.readers.nets import quiet

    name = _BY_FOLDED_NAME[word.strip().casefold()]
    with quiet():
        net = getattr(pandapower.networks, name)()
    differs = f"pandapower's {name} differs from MATPOWER's case of that name; for that one, read its .m file."
    return Reading(net, name, (differs,) if name in _UNLIKE_MATPOWER else ())
