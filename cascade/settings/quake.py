"""The settings of earthquakes: the source, the shaking, the places, the damage, the recovery and the study."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cascade.settings.section import File, Section

DamageState = Literal["slight", "moderate", "extensive", "complete"]
Mechanism = Literal["strike-slip", "reverse", "normal", "unspecified"]


def _place(given: Any) -> Any:
    """An id as it is; `[lat, lon]` or "LAT,LON" as a pair of degrees."""
    if isinstance(given, str) and given.partition(":")[0].strip().casefold() in ("bus", "substation"):
        return given.strip()
    try:
        parts = given.strip(" ()[]").replace("\N{MINUS SIGN}", "-").split(",") if isinstance(given, str) else given
        lat, lon = (float(part) for part in parts)
    except (TypeError, ValueError):
        raise ValueError(
            f"a place is LAT,LON in decimal degrees, such as 37.04,-121.88, or an id such as 'bus:16', not {given!r}."
        ) from None
    if not (abs(lat) <= 90 and -180 <= lon <= 360):
        swapped = " They look swapped: latitude comes first." if abs(lon) <= 90 and abs(lat) <= 360 else ""
        raise ValueError(f"there is no place at latitude {lat:g} and longitude {lon:g}.{swapped}")
    return lat, lon


Place = Annotated[tuple[float, float] | str, BeforeValidator(_place)]
"""Latitude and longitude in degrees, or the id of a bus or substation."""


class QuakeSource(Section):
    """One earthquake: a magnitude with its place, or a ShakeMap."""

    magnitude: float | None = Field(default=None, ge=2, le=10, description="The moment magnitude.")
    epicenter: Place | None = Field(
        default=None, description="Latitude and longitude in degrees, or the id of a bus or substation."
    )
    mechanism: Mechanism = Field(default="strike-slip", description="The kind of faulting, for `bssa14`.")
    rupture: tuple[Place, ...] = Field(
        default=(),
        max_length=1000,
        description="The trace of a vertical rupture: two or more places, each written like the epicentre. "
        "Distances are then to the trace.",
    )
    shakemap: File | None = Field(
        default=None, description="A USGS ShakeMap `grid.xml`, in place of the magnitude and the epicentre."
    )
    uncertainty: File | None = Field(default=None, description="That ShakeMap's `uncertainty.xml`.")

    @model_validator(mode="after")
    def _is_one_earthquake(self) -> Self:
        if self.shakemap and (self.magnitude is not None or self.epicenter is not None):
            raise ValueError("give either a shakemap or a magnitude and an epicenter, not both.")
        if len(self.rupture) == 1:
            raise ValueError("a rupture has two or more places; a single one is the epicenter.")
        return self


class CircularSettings(Section):
    """log10 PGA = constant + per_magnitude M - spreading log10 r - damping_per_km r.

    The defaults are those of Joyner and Boore (1981).
    """

    constant: float = Field(default=-1.02, ge=-10, le=10, description="The constant term, log10 of g.")
    per_magnitude: float = Field(default=0.249, ge=0, le=2, description="The rise of log10 PGA per magnitude unit.")
    spreading: float = Field(default=1.0, ge=0, le=10, description="The fall of log10 PGA per tenfold distance.")
    damping_per_km: float = Field(default=0.00255, ge=0, le=1, description="The further fall of log10 PGA per km.")
    depth_km: float = Field(
        default=7.3, ge=0.1, description="Added in quadrature to the distance along the ground, km."
    )


class RecoverySettings(Section):
    enabled: bool = Field(default=False, description="Whether damage is repaired and load picked up again.")
    crews: int = Field(default=10, ge=1, description="How many substations and plants can be under repair at once.")
    switching_s: float = Field(
        default=3600.0,
        ge=1,
        le=1e8,
        description="Seconds from an earthquake, or from a finished repair, until equipment is switched back in.",
    )


class QuakeSettings(Section):
    source: QuakeSource = QuakeSource()
    samples: int = Field(default=200, ge=1, description="How many outcomes an earthquake study samples.")
    anchoring_work: float = Field(
        default=2500.0,
        ge=0,
        le=1e12,
        description="The most that a study spends on what anchoring would save, in cascades times buses for each "
        "sample; 0 for none.",
    )
    reliability_draws: int = Field(
        default=2000, ge=1, le=10_000_000, description="The fields drawn for the reliability after an earthquake."
    )
    recovery: RecoverySettings = RecoverySettings()

    attenuation: Literal["bssa14", "circular"] = Field(
        default="bssa14",
        description="Boore, Stewart, Seyhan and Atkinson (2014), or the simple circular law.",
    )
    circular: CircularSettings = CircularSettings()
    vs30_m_s: float = Field(
        default=760.0,
        ge=50,
        le=5000,
        description="Shear-wave speed in the top 30 m where a site has none, m/s.",
    )
    sigma: float = Field(
        default=0.6,
        ge=0,
        le=3,
        description="Standard deviation of ln PGA for the circular law, and for a ShakeMap without its own.",
    )
    between_event_share: float = Field(
        default=0.33,
        ge=0,
        le=1,
        description="The share of the variance of ln PGA that all sites have in common, for the circular "
        "law and for a ShakeMap that does not give it.",
    )
    correlation_range_km: float = Field(
        default=8.5,
        ge=0,
        le=10_000,
        description="b in the within-event correlation exp(-3h/b), km: 8.5, or 40.7 where Vs30 is "
        "clustered; 0 for none.",
    )
    outside_shakemap: Literal["attenuation", "spare", "refuse"] = Field(
        default="attenuation",
        description="Sites outside a ShakeMap take the attenuation law with the map's magnitude and "
        "epicentre, are not shaken, or stop the run.",
    )

    layout: Literal["schematic", "lon-lat", "lat-lon"] = Field(
        default="schematic",
        description="What the grid's own x and y are: a drawing, or degrees in this order.",
    )
    extent_km: float | None = Field(
        default=None,
        ge=0.01,
        le=20_000,
        description="The longer side of a schematic layout, km. Unset, such a layout is not used.",
    )
    unlocated: Literal["nearest", "spare", "refuse"] = Field(
        default="nearest",
        description="Buses without coordinates stand where the located bus fewest branches away does, "
        "are not shaken, or stop the run.",
    )

    anchored: bool = Field(default=False, description="Whether all substations and plants have anchored components.")
    anchored_ids: tuple[str, ...] = Field(
        default=(),
        description="Further anchored assets: a substation by its id or a bus's, a plant by a unit's.",
    )
    small_plant_mw: float = Field(default=100.0, ge=0, description="A plant below this capacity is small, MW.")
    fragility: File | None = Field(
        default=None, description="A table of fragility curves that replace those of Hazus where it has rows."
    )
    substation_out_at: DamageState | Literal["never"] = Field(
        default="moderate",
        description="From this damage state on, all buses of a substation are out of service.",
    )
    plant_out_at: DamageState | Literal["never"] = Field(
        default="moderate", description="From this damage state on, all units of a plant are out of service."
    )

    @model_validator(mode="after")
    def _only_a_drawing_has_an_extent(self) -> Self:
        if self.extent_km is not None and self.layout != "schematic":
            raise ValueError(f"extent_km scales a schematic layout, but layout is '{self.layout}'.")
        return self
