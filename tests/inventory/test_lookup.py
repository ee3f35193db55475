from support.packages import app, bundle


def test_a_name_that_two_formats_have_is_never_guessed(geopkg, folder):
    geopkg.ok("install", folder(app("ruler")), folder(bundle("ruler")))
    assert geopkg("remove", "ruler").outcome == (2, "name-ambiguous")
    geopkg.ok("remove", "mapapps:ruler")
    assert geopkg("list").package["format"] == "geogram"
