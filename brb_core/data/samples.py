"""The data sets that ship with the package. sample_data/README.md gives their sources and licences."""

from dataclasses import dataclass
from pathlib import Path

from brb_core.data.prepare import Prepared, Source, prepare_sources
from brb_core.data.recipe import Night, Recipe, Steps, UnitChoice

_PACKAGE = Path(__file__).resolve().parent.parent
# Inside the package when installed, and beside it in a clone.
FOLDER = _PACKAGE / "sample_data" if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parent / "sample_data"


@dataclass(frozen=True)
class Sample:
    """A file, with the recipe that suits it.

    Attributes
    ----------
    key : its name in SAMPLES, and its file's name without the ending.
    title : its name for people.
    about : what it holds, and who measured it.
    recipe : the columns and steps that suit it.
    measured : False if it is simulated.
    """

    key: str
    title: str
    about: str
    recipe: Recipe | None
    measured: bool = True

    @property
    def path(self) -> Path:
        """Where the CSV file is."""
        return FOLDER / f"{self.key}.csv"

    def source(self) -> Source:
        """The file's name and bytes."""
        return Source(self.path.name, self.path.read_bytes())

    def prepare(self) -> Prepared:
        """The rows, prepared by the sample's recipe."""
        assert self.recipe is not None
        return prepare_sources([self.source()], self.recipe)


_PV_INPUTS = ("Irradiance [W/m²]", "Voltage [V]", "Module temperature [°C]", "Air temperature [°C]")
_NIGHT = Night(column="Irradiance [W/m²]", threshold=5)

SAMPLES = {
    sample.key: sample
    for sample in (
        Sample(
            "haute_borne_turbine",
            "La Haute Borne wind turbine",
            "Four months of one 2,050 kW turbine in France, every 10 minutes. Measured by ENGIE.",
            Recipe(
                target="Power [kW]",
                inputs=("Wind speed [m/s]", "Wind direction [°]", "Air temperature [°C]"),
                circular={"Wind direction [°]": 360},
                capacity=2050,
            ),
        ),
        Sample(
            "serf_east",
            "SERF East PV array",
            "Fifteen weeks of power in Colorado, measured by NREL, with weather seen from a satellite.",
            Recipe(
                target="Power [W]",
                inputs=(
                    "Irradiance [W/m²]",
                    "Clear-sky irradiance [W/m²]",
                    "Air temperature [°C]",
                    "Hour [h]",
                ),
                steps=Steps(night=Night(column="Clear-sky irradiance [W/m²]", threshold=5)),
            ),
        ),
        Sample(
            "serf_west",
            "SERF West PV array",
            "Five January days in Colorado, measured by NREL, with the DD-IBRB paper's four kinds of input. "
            "On the last day and the first morning the array gave almost nothing in full sun. Those rows are "
            "left out as outages, so the scores describe normal running, on very few rows.",
            Recipe(target="Power [W]", inputs=_PV_INPUTS, steps=Steps(night=_NIGHT, leave_out=("outages",))),
        ),
        Sample(
            "simulated_pv",
            "Simulated PV plant",
            "Ten weeks simulated with pvlib from satellite weather. It proves nothing about accuracy.",
            Recipe(target="Simulated power [W]", inputs=_PV_INPUTS, capacity=5500, steps=Steps(night=_NIGHT)),
            measured=False,
        ),
        Sample(
            "haute_borne_farm",
            "La Haute Borne wind farm",
            "A year of four turbines, hourly, measured by ENGIE. The ERA5 weather is reanalysis, not a forecast. "
            "The model is of one turbine; the others can be chosen instead.",
            Recipe(
                target="Power [kW]",
                inputs=(
                    "ERA5 wind speed [m/s]",
                    "ERA5 wind direction [°]",
                    "ERA5 temperature [°C]",
                    "ERA5 pressure [hPa]",
                ),
                circular={"ERA5 wind direction [°]": 360},
                capacity=2050,
                steps=Steps(unit=UnitChoice(column="Turbine", value="R80711")),
            ),
        ),
        Sample(
            "haute_borne_weather",
            "La Haute Borne, from raw weather",
            "A forecast of the whole 8,200 kW farm from raw wind components, hourly for a year. Measured by ENGIE. "
            "Reanalysis (ERA5 and MERRA-2) stands in for a weather forecast, so a real one will be less accurate.",
            Recipe(target="Power [kW]", inputs=(), capacity=8200, purpose="forecast"),
        ),
    )
}
FIRST_SAMPLE = SAMPLES["haute_borne_turbine"]
