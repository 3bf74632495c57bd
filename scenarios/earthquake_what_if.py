"""Which is worse: an attack on a substation, or a magnitude 7 under it? After Chang and Wu (2011)."""

import cascade

GRID, SUBSTATION = "case39", "bus:16"
# case39 has only a drawing, so its size is assumed. With your own grid, give tables="buses.csv" instead.
OPTIONS = {"settings": {"quake.extent_km": 200}, "solver": "compiled", "reliability": False}

attack = cascade.run(GRID, attack=SUBSTATION, **OPTIONS)
quake = cascade.quake(GRID, magnitude=7, epicenter=SUBSTATION, samples=100, out=True, **OPTIONS)

print(f"Load lost, of {attack.demand_mw:,.0f} MW")
print(f"  attack on {SUBSTATION}: {attack.lost_mw:,.0f} MW")
print(f"  earthquake, median shaking: {quake.scenario['lost_mw']:,.0f} MW; out: {', '.join(quake.scenario['out'])}")
low, high = quake.intervals["mean_lost_mw"]
print(f"  earthquake, mean of {quake.samples} samples: {quake.mean_lost_mw:,.0f} MW ({low:,.0f} to {high:,.0f})")

# One scenario can mislead: the earthquake may be milder than the attack or far worse.
worse = (quake.cases.query("status == 'ok'")["lost_mw"] > attack.lost_mw + 1).mean()
print(f"The earthquake costs more than the attack in {worse:.0%} of the samples.")
print(f"Stored in {quake.folder}")
