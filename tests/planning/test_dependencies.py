"""Dependencies between bundles, on install and on removal."""

from support.packages import bundle, fixture, with_fields, write


def test_dependencies_are_checked_against_what_is_installed(geopkg, write_source):
    dependent = write_source(bundle("user", dependencies={"ruler": "^2.0.0", "map-widget": "^4"}))
    assert geopkg("install", dependent, "--dry-run").warnings == ["dependency-unmet"]
    ruler = write_source(bundle(version="2.1.0-SNAPSHOT"))
    assert geopkg("install", dependent, ruler).warnings == []
    write(ruler, bundle(version="3.0.0"))
    assert "is 3.0.0" in geopkg("update").diagnostic("dependency-unmet")["message"]


def test_a_dependency_is_removed_only_with_its_dependent_or_by_force(geopkg, write_source):
    provider = fixture("tizenportal/night-reader")
    sources = (
        write_source(provider),
        write_source(with_fields(provider, name="user", provides=[], requires=["dimming"])),
    )
    assert "rebuild TizenPortal" in geopkg.text("install", *sources).out
    assert geopkg("remove", "night-reader").outcome == (4, "still-needed")
    assert geopkg("remove", "night-reader", "user", "--dry-run").code == 0
    assert geopkg("remove", "night-reader", "--force").changed
