"""Dependencies between bundles, on install and on removal."""

from support.packages import bundle, fixture, with_fields, write


def test_dependencies_are_checked_against_what_is_installed(geopkg, folder):
    dependent = folder(bundle("user", dependencies={"ruler": "^2.0.0", "map-widget": "^4"}))
    assert geopkg("install", dependent, "--dry-run").warnings == ["dependency-unmet"]
    ruler = folder(bundle(version="2.1.0-SNAPSHOT"))
    assert geopkg("install", dependent, ruler).warnings == []
    write(ruler, bundle(version="3.0.0"))
    assert "is 3.0.0" in geopkg("update").finding("dependency-unmet")["message"]


def test_a_dependency_is_removed_only_with_its_dependent_or_by_force(geopkg, folder):
    provider = fixture("tizenportal/night-reader")
    sources = (
        folder(provider),
        folder(with_fields(provider, name="user", provides=[], requires=["dimming"])),
    )
    assert "rebuild TizenPortal" in geopkg.text("install", *sources).out
    assert geopkg("remove", "night-reader").outcome == (4, "still-needed")
    assert geopkg("remove", "night-reader", "user", "--dry-run").code == 0
    assert geopkg("remove", "night-reader", "--force").changed
