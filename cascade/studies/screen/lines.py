"""The critical lines of a screen, initiating and subsequent apart, and its propagation by generation."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from cascade.grid.grid import Floats


class _Involved:
    """For each element, sums over the cases that it takes part in."""

    def __init__(self, count: int) -> None:
        self.cases = np.zeros(count, np.int64)
        self.weight, self.weighted_mw, self.worst_mw = np.zeros((3, count))

    def add(self, members: list[list[int]], lost_mw: Floats, weights: Floats) -> None:
        element = np.array([k for case in members for k in case], np.intp)
        case, count = np.repeat(np.arange(len(members)), [len(case) for case in members]), len(self.cases)
        self.cases += np.bincount(element, minlength=count)
        self.weight += np.bincount(element, weights[case], count)
        self.weighted_mw += np.bincount(element, (weights * lost_mw)[case], count)
        np.maximum.at(self.worst_mw, element, lost_mw[case])

    def table(self, ids: Sequence[str], weight: float, **more: Floats) -> pd.DataFrame:
        columns = {
            "id": np.array(ids, dtype=object),
            "cases": self.cases,
            "share": _over(self.weight, weight),
            "involved_mw": _over(self.weighted_mw, weight),
            "mean_lost_mw": _over(self.weighted_mw, self.weight),
            "worst_lost_mw": self.worst_mw,
        }
        table = pd.DataFrame(columns | more)[self.cases > 0]
        return table.sort_values(["involved_mw", "cases"], ascending=False, kind="stable", ignore_index=True)


class Lines:
    """Gathers the paths of cascades. A path is the initiating elements, then each generation's branches."""

    def __init__(self, elements: Sequence[str], branches: Sequence[str]) -> None:
        self._elements, self._branches = elements, branches
        self._initiating = _Involved(len(elements))
        self._subsequent, self._first = _Involved(len(branches)), _Involved(len(branches))
        self._generations: list[list[float]] = []  # cases, their weight, and the weighted number of outages

    @staticmethod
    def path(members: Sequence[int], generations: list[list[int]]) -> str:
        return "|".join([" ".join(map(str, step)) for step in (members, *generations)])

    def add(self, paths: Iterable[str], lost_mw: Floats, weights: Floats) -> None:
        steps = [[list(map(int, step.split())) for step in path.split("|")] for path in paths]
        self._initiating.add([case[0] for case in steps], lost_mw, weights)
        self._first.add([case[1] if case[1:] else [] for case in steps], lost_mw, weights)
        self._subsequent.add([list({k for step in case[1:] for k in step}) for case in steps], lost_mw, weights)
        self._generations += [[0, 0.0, 0.0] for _ in range(len(self._generations), max(map(len, steps)))]
        for case, weight in zip(steps, weights.tolist(), strict=True):
            for sums, step in zip(self._generations, case, strict=False):
                sums[0] += 1
                sums[1] += weight
                sums[2] += weight * len(step)

    def initiating(self, weight: float) -> pd.DataFrame:
        return self._initiating.table(self._elements, weight)

    def subsequent(self, weight: float) -> pd.DataFrame:
        return self._subsequent.table(self._branches, weight, first_mw=_over(self._first.weighted_mw, weight))

    def propagation(self, weight: float) -> pd.DataFrame:
        """A generation's propagation is the outages of the next over its own."""
        cases, reached, outages = np.array(self._generations, float).reshape(-1, 3).T
        return pd.DataFrame(
            {
                "generation": np.arange(len(cases)),
                "cases": cases.astype(np.int64),
                "share": _over(reached, weight),
                "mean_outages": _over(outages, weight),
                "propagation": _over(np.append(outages, 0)[1:], outages),
            }
        )


def _over(values: Floats, by: Floats | float) -> Floats:
    return np.divide(values, by, out=np.full(len(values), np.nan), where=np.asarray(by) > 0)
