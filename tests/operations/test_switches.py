from support.packages import app, extension, fixture


def test_enable_and_disable_change_every_registration_once(geopkg, folder):
    geopkg.ok("install", folder(extension(apps=["tracker", "chat"])))
    for command, enabled in (("disable", False), ("enable", True)):
        assert geopkg(command, "tides").changed
        assert not geopkg(command, "tides").changed
        states = [geopkg.registration(name, "tides")["enabled"] for name in ("tracker", "chat")]
        assert [*states, geopkg.records()["tides"]["enabled"]] == [enabled] * 3


def test_only_declared_permissions_can_be_granted(geopkg, folder):
    geopkg.ok("install", folder(app(permissions=["storage", "camera"])), "--yes")
    assert geopkg("permissions", "notes", "--revoke", "camera").changed
    assert not geopkg("permissions", "notes", "--revoke", "camera").changed
    assert geopkg.records()["notes"]["permissions_granted"] == ["storage"]

    assert geopkg("permissions", "notes", "--grant", "network").outcome == (
        2,
        "permission-not-declared",
    )
    assert geopkg("permissions", "notes", "--grant", "camera", "--revoke", "camera").code == 2
    geopkg.ok("permissions", "notes", "--grant", "camera")
    assert geopkg.records()["notes"]["permissions_granted"] == ["storage", "camera"]


def test_info_speaks_the_users_language_where_it_can(geopkg, folder, monkeypatch):
    geopkg.ok("install", folder(fixture("geogram/ham-logbook")), "--yes")
    for locale, name in (("pt_BR.UTF-8", "Diário de Rádio"), ("de_DE", "Ham Logbook")):
        monkeypatch.setenv("LANG", locale)
        assert geopkg("info", "ham-logbook").package["name"] == name
    assert "Registe contactos" in geopkg.text("info", "ham-logbook", "--language", "pt").out
