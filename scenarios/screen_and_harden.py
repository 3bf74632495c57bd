"""Which double outages cost the most load, and which two upgrades would help most?"""

import cascade

GRID = "case39"  # or your own file
OUTAGES = {"order": 2, "samples": 50}  # leave out `samples` to try every pair

before = cascade.screen(GRID, **OUTAGES, out=True)
print(before)

# Each upgrade raises one rating by half.
plan = cascade.harden(GRID, **OUTAGES, budget=2, factor=1.5, candidates=3, out=True)
print(plan)

# The upgrades are a side table, so any other study can run on the upgraded grid.
upgraded = cascade.screen(GRID, tables=[plan.folder / "ratings.csv"])
print(f"After the upgrades, {upgraded.cases_with_loss} single outages still lose load.")
