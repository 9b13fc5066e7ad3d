from playwright.sync_api import expect

from tests.browser.driver import Server, Visitor
from tests.meteo_stand_in import StandIn, power_file


def test_a_file_of_power_alone_is_trained_and_forecast_from_coordinates(browser, tmp_path):
    power = tmp_path / "roof.csv"
    power.write_bytes(power_file("2025-05-01", 20, "Europe/Berlin", 13.41))
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    with (
        StandIn() as service,
        Server(tmp_path / "workspace", "--weather-address", service.address, env=cache) as server,
    ):
        visitor = Visitor(browser, server).open("data").upload(power).press("Fetch weather")
        visitor.sees("non-commercial use only").press("Fetch past forecasts").sees(
            "Give the plant's latitude"
        )
        visitor.fill("Latitude, ° north", 52.52).fill("Longitude, ° east", 13.41)
        visitor.fill("Zone of the plant's clock", "Europe/Berlin")
        assert not service.requests
        service.fail(400, "No data is available for this location")
        visitor.press("Fetch past forecasts").sees("refused the request: No data is available")
        visitor.press("Fetch past forecasts").sees("joined with open-meteo-2025-05-01-to-2025-05-20.csv")
        expect(visitor.main.get_by_role("radio", name="A forecast")).to_be_checked()
        visitor.press("Train a model on this data")
        expect(
            visitor.page.get_by_test_id("stSidebar").get_by_role("link", name="Open-Meteo.com")
        ).to_be_visible()

        visitor.go("Forecast").press("Fetch weather").press("Fetch the forecast").sees(
            "rows from open-meteo-"
        )
        assert (service.requests[-1]["latitude"], len(service.requests)) == ("52.5200", 3)
        expect(visitor.main.get_by_role("link", name="Open-Meteo.com")).to_be_visible()
        assert service.address not in visitor.page.content() and not visitor.outside
        visitor.context.close()
