from support.packages import fixture


def test_info_speaks_the_users_language_where_it_can(geopkg, folder, monkeypatch):
    geopkg.ok("install", folder(fixture("geogram/ham-logbook")), "--yes")
    for locale, name in (("pt_BR.UTF-8", "Diário de Rádio"), ("de_DE", "Ham Logbook")):
        monkeypatch.setenv("LANG", locale)
        assert geopkg("info", "ham-logbook").package["name"] == name
    assert "Registe contactos" in geopkg.text("info", "ham-logbook", "--language", "pt").out
