"""The voltage collapse search: the least load shedding that gives an island an operating point.

With the voltages x, and u the MW that are shed from each load and curtailed from each unit, it solves

    minimise    sum(u),  0 <= u <= what each can give
    subject to  f(x) = s(u)     the power flow, with the units' active and reactive limits
                x on the upper branch of the PV curve
                |V| >= floor    if anything is shed

by continuation power flow (`continuation`), linearisation of the limit that stops it (`nose`, `limits`, `jacobian`),
shedding in merit order (`shedding`) and bisection (`search`). Where no u will do, equipment trips
(`forced_trips`). docs/model/voltage-collapse.md derives each step, and docs/reference/controls.md lists the constants.
"""
