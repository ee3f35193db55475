from support.packages import extension, fixture, hook


def test_info_uses_the_users_language_if_the_package_has_it(geopkg, write_source, monkeypatch):
    geopkg.ok("install", write_source(fixture("geogram/ham-logbook")), "--yes")
    for locale, name in (("pt_BR.UTF-8", "Diário de Rádio"), ("de_DE", "Ham Logbook")):
        monkeypatch.setenv("LANG", locale)
        assert geopkg("info", "ham-logbook").package["name"] == name
    assert "Registe contactos" in geopkg.text("info", "ham-logbook", "--language", "pt").out


def test_hook_labels_are_translated_by_id_or_by_position(geopkg, write_source):
    translations = {
        "pt": {"extends": [{"app": "tracker", "hooks": [{"id": "b", "label": "Marés"}]}]},
        "de": {"extends": [{"hooks": [{"label": "Gezeiten"}]}]},
    }
    hooks = [hook(id="a"), hook(id="b")]
    geopkg.ok("install", write_source(extension(hooks=hooks, translations=translations)))
    for language, labels in (("pt", ["Tab", "Marés"]), ("de", ["Gezeiten", "Tab"])):
        translated = geopkg("info", "tides", "--language", language).package["hooks"]
        assert [item["label"] for item in translated] == labels
