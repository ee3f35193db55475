from support.packages import extension


def test_enable_and_disable_change_every_registration_once(geopkg, folder):
    geopkg.ok("install", folder(extension(apps=["tracker", "chat"])))
    for command, enabled in (("disable", False), ("enable", True)):
        assert geopkg(command, "tides").changed
        assert not geopkg(command, "tides").changed
        states = [geopkg.registration(name, "tides")["enabled"] for name in ("tracker", "chat")]
        assert [*states, geopkg.records()["tides"]["enabled"]] == [enabled] * 3
