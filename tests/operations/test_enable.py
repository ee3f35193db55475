import pytest

from support.packages import extension, write

APPS = ["tracker", "chat"]


def test_enable_and_disable_change_every_registration_once(geopkg, write_source):
    geopkg.ok("install", write_source(extension(apps=["tracker", "chat"])))
    for command, enabled in (("disable", False), ("enable", True)):
        assert geopkg(command, "tides").changed
        assert not geopkg(command, "tides").changed
        states = [geopkg.registration(name, "tides")["enabled"] for name in ("tracker", "chat")]
        assert [*states, geopkg.records()["tides"]["enabled"]] == [enabled] * 3


@pytest.fixture
def source(geopkg, write_source):
    source = write_source(extension(apps=APPS, permissions=["camera"]))
    geopkg.ok("install", source, "--yes")
    return source


def enabled_states(geopkg):
    return [geopkg.registration(name, "tides")["enabled"] for name in APPS]


def test_an_extension_that_the_host_disabled_in_one_app_stays_disabled(geopkg, source, project):
    disabled = geopkg.registration("chat", "tides") | {"enabled": False}
    write(geopkg.root, {"extensions/chat/tides.json": disabled})
    write(source, extension(version="2.0.0", apps=APPS, permissions=["camera"]))
    project(source)
    for command in (
        "verify",
        "permissions tides --revoke camera",
        "update",
        "rollback tides",
        "sync",
    ):
        geopkg.ok(*command.split())
        assert (enabled_states(geopkg), geopkg("verify").outcome) == ([True, False], (0,))

    (geopkg.root / "extensions/chat/tides.json").unlink()
    geopkg.ok("verify", "--repair")
    assert (enabled_states(geopkg), geopkg("info", "tides").package["disabled_in"]) == (
        [True, False],
        ["chat"],
    )

    write(geopkg.root, {"extensions/chat/tides.json": disabled | {"enabled": True}})
    geopkg.ok("verify", "--repair")
    assert enabled_states(geopkg) == [True, True]


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        (["disable --app chat"], [True, False]),
        (["disable --app chat,tracker", "enable --app chat"], [False, True]),
        (["disable", "enable --app chat"], [False, True]),
        (["disable --app chat", "enable"], [True, True]),
    ],
)
def test_an_extension_can_be_enabled_or_disabled_in_one_app(geopkg, source, commands, expected):
    for command in commands:
        assert geopkg.ok(*command.split(), "tides").changed
        assert not geopkg.ok(*command.split(), "tides").changed
    assert (enabled_states(geopkg), geopkg.records()["tides"]["enabled"]) == (expected, True)
    assert geopkg("verify").outcome == (0,)


def test_an_app_that_is_not_extended_is_refused(geopkg, source):
    result = geopkg("disable", "tides", "--app", "traker")
    assert result.outcome == (2, "app-not-extended")
    assert "tracker" in result.diagnostic("app-not-extended")["hint"]
    assert geopkg("disable", "tides", "--app", "").outcome == (2, "usage")
