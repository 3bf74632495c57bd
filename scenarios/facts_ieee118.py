"""The two IEEE 118-bus stories of Faza, Sedigh and McMillin (2007), under each policy and both methods.

python scenarios/facts_ieee118.py
"""

import pandapower.networks

import cascade

GRID = pandapower.networks.case118()  # read once for all runs

# The paper gives no ratings. These are 1.5 times the base flow, and at least 45 MVA.
RATINGS = {"rating_margin": 1.5, "rating_floor_mva": 45}

# The outage, the branches with a device (the overloaded line first), and what the paper says trips without them.
# The paper names no devices for the first story: these sit on the two lines that trip first in it.
STORIES = [
    ("4-5", ["5-11", "7-12"], ["5-11", "7-12", "3-5", "14-15"]),
    ("37-39", ["37-40", "65-66"], ["37-40"]),
]


def simulate(outage, branches, attack=(), out=None, **facts):
    facts |= {
        "controller": "distributed",
        "devices": [{"branch": branch, "angle_deg": [-20, 20]} for branch in branches],
        "links": [{"name": "CL1", "ends": branches}],
    }
    settings = {"base_case": RATINGS, "facts": facts, "solver": "compiled", "reliability.enabled": False}
    return cascade.run(GRID, trip=f"branch:{outage}", attack=attack, settings=settings, out=out)


def overloads(result):
    return [id_.removeprefix("branch:") for id_ in result.trips.query("cause == 'overload'")["id"]]


def report(label, result):
    if tripped := overloads(result):
        outcome = f"{len(tripped)} lines trip, {tripped[0]} first"
    else:
        devices = result.facts["devices"]
        outcome = ", ".join(f"{one['id']} {one['setting']:+.1f} deg, {one['p_mw']:.0f} MW" for one in devices)
    print(f"  {label:<22}{result.lost_mw:7.1f} MW lost   {outcome}")


for outage, branches, in_paper in STORIES:
    bare = simulate(outage, branches, enabled=False)
    before, after = bare.branch_states.query(f"id == 'branch:{branches[0]}'")["p_mw"][:2]
    rating = bare.branches.set_index("id").loc[f"branch:{branches[0]}", "rating_mva"]
    print(
        f"Outage of {outage}: {branches[0]} goes from {before:.1f} to {after:.1f} MW; its rating is {rating:.1f} MVA."
    )
    print(f"  Trips in the paper: {', '.join(in_paper)}")
    print(f"  Trips here:         {', '.join(overloads(bare))}")
    report("no FACTS", bare)
    report("linear program", simulate(outage, branches, method="lp", out=True))  # stored under results/
    report("maximum flow", simulate(outage, branches, method="max-flow"))
    for policy in ("bypass", "capacity", "hold", "float"):
        report(f"link cut, {policy}", simulate(outage, branches, attack="link:CL1", policy=policy))
    print()
