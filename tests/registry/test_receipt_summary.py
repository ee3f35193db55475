"""`list` shows the ref and the hold from each receipt, however its JSON is formatted."""

import json
import subprocess
import sys

import pytest

from support.packages import app, write

ENCODERS = {
    "indented": lambda receipt: json.dumps(receipt, indent=2).encode(),
    "compact": lambda receipt: json.dumps(receipt, separators=(",", ":")).encode(),
    "tabs, sorted": lambda receipt: json.dumps(receipt, indent="\t", sort_keys=True).encode(),
    "spaces around colons": lambda receipt: json.dumps(receipt, separators=(",", " : ")).encode(),
    "hold on its own line": lambda receipt: (
        json.dumps(receipt, indent=2).replace('"held": ', '"held":\r\n').encode()
    ),
    "utf-16": lambda receipt: json.dumps(receipt).encode("utf-16"),
}


@pytest.fixture
def receipt(geopkg, write_source):
    """Install a package and return its receipt, for the test to edit and save."""
    geopkg.ok("install", write_source(app()))
    return json.loads((geopkg.root / ".geopkg/receipts/geogram/notes.json").read_bytes())


def save_receipt(geopkg, data):
    write(geopkg.root, {".geopkg/receipts/geogram/notes.json": data})


def listed_ref_and_hold(geopkg):
    package = geopkg.ok("list").package
    return package["ref"], package["held"]


@pytest.mark.parametrize("encoder", ENCODERS)
def test_the_ref_and_the_hold_are_listed_in_any_json_layout(geopkg, receipt, encoder):
    for ref in (None, "next"):
        for held in (False, True):
            receipt["origin"]["ref"], receipt["held"] = ref, held
            save_receipt(geopkg, ENCODERS[encoder](receipt))
            assert listed_ref_and_hold(geopkg) == (ref, held)


@pytest.mark.parametrize(
    ("ref", "other_fields"), [("main", {"ref": None, "x": 1}), (None, {"ref": "a", "held": True})]
)
def test_keys_of_the_same_name_elsewhere_in_the_receipt_are_ignored(
    geopkg, receipt, ref, other_fields
):
    receipt["origin"]["ref"] = ref
    receipt["fields"] |= other_fields
    save_receipt(geopkg, ENCODERS["indented"](receipt))
    assert listed_ref_and_hold(geopkg) == (ref, False)


@pytest.mark.parametrize("encoder", ["indented", "compact"])
def test_the_receipt_overrides_a_hold_in_the_record_as_it_does_for_info(geopkg, receipt, encoder):
    record = geopkg.records()["notes"] | {"held": True}
    write(geopkg.installed, {"registry.json": {"version": "1.0", "packages": [record]}})
    save_receipt(geopkg, ENCODERS[encoder](receipt))
    assert listed_ref_and_hold(geopkg) == (None, False)
    assert geopkg.ok("info", "notes").package["held"] is False


@pytest.mark.parametrize("data", [b"", b"[]", b'{"origin": {"ref": "main"'])
def test_a_package_with_a_damaged_receipt_is_still_listed(geopkg, receipt, data):
    save_receipt(geopkg, data)
    assert listed_ref_and_hold(geopkg) == (None, False)


def test_listing_a_held_package_does_not_import_msgspec(geopkg, receipt):
    geopkg.ok("hold", "notes")
    command = [sys.executable, "-v", "-m", "geopkg", "list"]
    completed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "held" in completed.stdout
    assert "import 'geopkg.registry.receipt_summary'" in completed.stderr
    assert "import 'msgspec" not in completed.stderr
