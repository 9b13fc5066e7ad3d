"""Sign-in against a real OpenID provider on loopback, and a classroom."""

import threading
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from brb_core.data.samples import SAMPLES
from brb_core.workspace.store import Workspace
from brb_ui.navigation import PAGES
from tests.browser.driver import Server, Visitor
from tests.server.settings import ROLES, write_settings

ACCOUNTS = {
    "editor": {"email": "editor@example.org", "email_verified": True, "name": "Test *Editor*"},
    "viewer": {"email": "viewer@example.org", "email_verified": True},
    "unverified": {"email": "lead@example.org", "email_verified": False},
}
SECRET = "Confidential plant"
# The provider uses parts of Authlib that are on their way out.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture
def provider(monkeypatch):
    import jinja2
    import oidc_provider_mock
    from werkzeug.serving import make_server

    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    users = [oidc_provider_mock.User(sub=sub, claims=claims) for sub, claims in ACCOUNTS.items()]
    app = oidc_provider_mock.app(user_claims=users)
    # Its own frame fetches a style sheet from the internet.
    frame = jinja2.DictLoader({"_base.html": "<!doctype html>{% block content %}{% endblock %}"})
    app.jinja_loader = jinja2.ChoiceLoader([frame, app.jinja_loader])
    listening = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=listening.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{listening.server_port}"
    listening.shutdown()
    listening.server_close()


@pytest.fixture
def team(browser, provider, tmp_path):
    settings = tmp_path / "team.toml"
    server = Server(tmp_path / "workspace", "--settings", settings, env={"NO_PROXY": "127.0.0.1"})
    server.set_roles = lambda roles: write_settings(settings, roles, app=server.url, provider=provider)
    server.set_roles(ROLES)
    with server:
        yield server


@pytest.fixture
def arrive(browser):
    """Makes visitors. `received` holds everything that the server has sent to one's page."""
    visitors = []

    def arrive(server):
        visitor = Visitor(browser, server)
        visitor.received = bytearray()
        visitor.page.on(
            "websocket", lambda s: s.on("framereceived", lambda sent: visitor.received.extend(sent))
        )
        visitors.append(visitor)
        return visitor

    yield arrive
    for visitor in visitors:
        visitor.context.close()
        assert not visitor.outside


def sign_in(visitor, account):
    visitor.page.get_by_role("button", name="Sign in").click()
    visitor.page.get_by_role("button", name=account, exact=True).first.click()
    return visitor.settle()


def account_button(visitor):
    return visitor.page.get_by_test_id("stSidebar").get_by_test_id("stPopoverButton")


def sign_out(visitor):
    visitor.page.get_by_role("button", name="Sign out").click()
    visitor.page.get_by_role("button", name="End session").click()  # the provider asks too
    return visitor.sees("This server is private")


def linked_project(visitor):
    return parse_qs(urlsplit(visitor.page.url).query)["project"][0]


def test_sign_in_decides_who_sees_and_who_changes(team, arrive, workspace, plant_change):
    project = workspace.create_project(SECRET, plant_change).id
    workspace.commit(project, 1, plant_change)
    workspace.create_project("Another plant", plant_change)
    before = workspace.path.read_bytes()

    # The very first request is a deep link, which Streamlit routes past app.py.
    visitor = arrive(team)
    for link in (f"rules?project={project}", ""):
        visitor.open(link).sees("This server is private")
        assert not visitor.page.get_by_test_id("stSidebar").count()
    sign_in(visitor, "unverified").sees("has no role on this server, and its email address is not verified")
    assert b"has no role" in visitor.received
    assert b"plant" not in visitor.received
    sign_out(visitor)

    sign_in(visitor.open(f"history?project={project}"), "viewer")
    expect(visitor.page).to_have_title("History · BRB Workbench")
    assert linked_project(visitor) == project
    assert SECRET.encode() in visitor.received
    expect(account_button(visitor)).to_contain_text("Viewer")
    expect(visitor.page.get_by_role("button", name="Undo").first).to_be_disabled()
    for name in (name for group in PAGES.values() for name in group):
        visitor.page.get_by_test_id("stSidebarNav").get_by_role("link", name=name.title(), exact=True).click()
        expect(visitor.page).to_have_title(f"{name.title()} · BRB Workbench")
        visitor.settle()
    assert workspace.path.read_bytes() == before
    account_button(visitor).click()
    sign_out(visitor)

    sign_in(visitor.open(f"history?project={project}"), "editor")
    expect(visitor.page).to_have_title("History · BRB Workbench")
    visitor.press("Undo")
    assert [(e.action, e.author) for e in workspace.events(project)] == [
        ("undid", "Test *Editor* (editor@example.org)")
    ]

    # The button is still on the screen, but the role that drew it has gone.
    before = workspace.path.read_bytes()
    team.set_roles('viewer = ["*@example.org"]')
    visitor.page.get_by_role("button", name="Redo").first.press("Enter")
    expect(account_button(visitor)).to_contain_text("Viewer")
    assert workspace.path.read_bytes() == before

    team.set_roles("not TOML")
    visitor.open("").sees("The server's settings cannot be read")
    assert not visitor.page.get_by_test_id("stSidebar").count()
    assert "not valid TOML" in team.log.read_text()
    team.set_roles(ROLES)
    expect(account_button(visitor.open(""))).to_contain_text("Editor")


def download_address(visitor):
    with visitor.page.expect_download() as started:
        visitor.page.get_by_role("button", name="Download project").click()
    assert Path(started.value.path()).read_bytes().startswith(b"PK")
    return started.value.url


def refused_download(visitor, cause):
    visitor.page.get_by_role("button", name="Download project").click()
    expect(visitor.page.get_by_test_id("stDownloadButtonError")).to_contain_text(cause)


def test_dialogs_downloads_and_other_tabs_follow_the_present_access(team, arrive, workspace, project):
    visitor, stranger = arrive(team), arrive(team)
    sign_in(visitor.open(f"history?project={project}"), "editor")
    expect(visitor.page).to_have_title("History · BRB Workbench")
    address = download_address(visitor.pick("Project"))
    fetched = visitor.context.request.get(address)
    assert (fetched.status, fetched.headers["cache-control"]) == (200, "private, no-store")
    assert stranger.context.request.get(address).status == 403

    team.set_roles('approver = ["lead@example.org"]')
    assert visitor.context.request.get(address).status == 403
    refused_download(visitor, "has no role on this server")

    team.set_roles(ROLES)
    visitor.press("Delete project")
    team.set_roles('viewer = ["*@example.org"]')
    visitor.press("Delete for good").sees("your role is viewer")
    assert [own.id for own in workspace.projects()] == [project]

    visitor.open(f"history?project={project}")
    other_tab = visitor.context.new_page()
    other_tab.goto(visitor.page.url)
    expect(other_tab.get_by_role("heading", name="History")).to_be_visible()
    stranger.context.add_cookies(visitor.context.cookies())  # a copy of the sign-in, made while it was good
    visitor.page.bring_to_front()
    account_button(visitor).click()
    sign_out(visitor)
    expect(other_tab.get_by_text("This server is private")).to_be_visible()
    expect(other_tab.get_by_role("heading", name="History")).to_have_count(0)
    assert stranger.context.request.get(address).status == 403
    stranger.open("").sees("This server is private")
    assert "Traceback" not in team.log.read_text()


def test_a_viewers_first_visit_adds_the_sample_and_nothing_else(team, arrive, workspace):
    visitor = arrive(team).open("")
    assert not workspace.projects()
    sign_in(visitor, "viewer").sees("Typical error")
    (project,) = workspace.projects()
    assert [revision.author for revision in workspace.revisions(project.id)] == ["BRB Workbench"]
    assert project.approved is None


def test_a_classroom_keeps_visitors_apart(browser, arrive, workspace, plant_change):
    hosts = workspace.create_project(SECRET, plant_change).id
    before = workspace.path.read_bytes()
    with Server(workspace.folder, "--classroom") as server:
        first = arrive(server).open(f"?project={hosts}").sees("not in the workspace")
        (folder,) = workspace.folder.glob("classroom/visitor-*")
        private, sample = Workspace(folder), linked_project(first)
        assert len(private.projects()) == sum(sample.recipe is not None for sample in SAMPLES.values())
        own = private.create_project("Homework", plant_change).id
        private.commit(own, 1, plant_change)
        private.rename(sample, "Homework on the turbine")

        account_button(first).click()
        first.fill("Your name", 'Zoë "Z"; </script>')
        first.open(f"history?project={own}").press("Undo")  # a new page load, and so a new session
        assert [event.author for event in private.events(own)] == ['Zoë "Z"; </script>']

        second = arrive(server).open(f"history?project={own}").sees("not in the workspace")
        second.open(f"trace?project={sample}&revision=5&row=9").sees("your own is shown").sees(
            "model predicts"
        )
        assert "revision" not in second.page.url
        second.go("Data").sees("25MB per file")
        assert linked_project(second) not in (own, sample, hosts)
        expect(account_button(second)).to_contain_text("Guest")

        address = download_address(first.pick("Project"))
        statuses = [who.context.request.get(address).status for who in (first, second, arrive(server))]
        assert statuses == [200, 403, 403]
        private.delete(own)
        refused_download(first, "It may have been deleted")
    assert b"Homework" in first.received
    assert b"Homework" not in second.received
    assert SECRET.encode() not in first.received + second.received
    assert len(list(workspace.folder.glob("classroom/visitor-*"))) == 2
    assert workspace.path.read_bytes() == before
