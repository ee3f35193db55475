"""Looking up installed packages by name."""

from support.packages import app, bundle


def test_a_name_shared_by_two_formats_needs_a_format_prefix(geopkg, write_source):
    geopkg.ok("install", write_source(app("ruler")), write_source(bundle("ruler")))
    assert geopkg("remove", "ruler").outcome == (2, "name-ambiguous")
    geopkg.ok("remove", "mapapps:ruler")
    assert geopkg("list").package["format"] == "geogram"
