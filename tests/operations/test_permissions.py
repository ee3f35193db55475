from support.packages import app


def test_only_declared_permissions_can_be_granted(geopkg, write_source):
    geopkg.ok("install", write_source(app(permissions=["storage", "camera"])), "--yes")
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
