"""Keys and signatures, against the test vectors of BIP-340 and NIP-19."""

import tomllib
from pathlib import Path

import pytest

from geopkg.nostr.keys import PublicKey, SecretKey

VECTORS = tomllib.loads(Path(__file__).with_name("bip340.toml").read_text())["vector"]
CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


@pytest.mark.parametrize("vector", VECTORS)
def test_verification_matches_the_bip340_vectors(vector):
    key, message = PublicKey(bytes.fromhex(vector["public"])), bytes.fromhex(vector["message"])
    assert key.has_signed(message, vector["signature"]) == ("flaw" not in vector)


@pytest.mark.parametrize(
    "vector", [each for each in VECTORS if "secret" in each and len(each["message"]) == 64]
)
def test_signing_matches_the_bip340_vectors(vector, monkeypatch):
    key = SecretKey.parse(vector["secret"])
    assert key.public.raw.hex() == vector["public"]
    with monkeypatch.context() as patch:
        patch.setattr("os.urandom", lambda size: bytes.fromhex(vector["entropy"]))
        assert key.sign(bytes.fromhex(vector["message"])) == vector["signature"]


def test_a_secret_key_must_be_positive_and_below_the_curve_order():
    numbers = [0, 1, CURVE_ORDER - 1, CURVE_ORDER]
    assert [bool(SecretKey.parse(f"{each:064x}")) for each in numbers] == [False, True, True, False]


def test_keys_are_decoded_as_in_nip_19():
    npub = "npub10elfcs4fr0l0r8af98jlmgdh9c8tcxjvz9qkw038js35mp4dma8qzvjptg"
    nsec = "nsec1vl029mgpspedva04g90vltkh6fvh240zqtv9k0t9af8935ke9laqsnlfe5"
    assert SecretKey.parse(nsec).public == PublicKey.from_npub(npub)
    assert PublicKey.from_npub(nsec) is None
