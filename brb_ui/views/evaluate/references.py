"""Which simple forecasts are fair rivals to a project's model."""

from brb_ui.session import Context


def looks_ahead(context: Context) -> bool:
    """Whether the model forecasts. Then the last measured value is not known in time, and is no rival."""
    return context.plant is not None or context.require_data().recipe.purpose == "forecast"
