"""Contingency screens: one cascade from each set of outages.

screening = screen_case(case, every_outage(case, order=2, samples=500))
screening.expected_mw.value, screening.failed, screening.initiating, screening.subsequent
"""

from cascade.studies.outages import every_outage
from cascade.studies.outages.case_list import listed_outages
from cascade.studies.screen.record import screen_record
from cascade.studies.screen.screening import Screening, screen_case, screen_on

__all__ = ["Screening", "every_outage", "listed_outages", "screen_case", "screen_on", "screen_record"]
