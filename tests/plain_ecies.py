"""eciespy's two functions on py_ecc and pycryptodome, for Pythons that eciespy does not run on."""

import os

from Crypto.Cipher import AES
from Crypto.Hash import SHA256
from Crypto.Protocol.KDF import HKDF
from py_ecc.secp256k1 import secp256k1


def encrypt(public_key, data):
    secret, nonce = os.urandom(32), os.urandom(16)
    ephemeral = _encoded(secp256k1.privtopub(secret))
    cipher = _cipher(ephemeral, multiply(public_key, secret), nonce)
    ciphertext, tag = cipher.encrypt_and_digest(data)
    return ephemeral + nonce + tag + ciphertext


def decrypt(secret, data):
    ephemeral, nonce, tag, ciphertext = data[:65], data[65:81], data[81:97], data[97:]
    cipher = _cipher(ephemeral, multiply(ephemeral, secret), nonce)
    return cipher.decrypt_and_verify(ciphertext, tag)


def multiply(point, secret):
    """A 65-byte point times a 32-byte secret. The point's first byte is not looked at."""
    coordinates = int.from_bytes(point[1:33]), int.from_bytes(point[33:])
    return _encoded(secp256k1.multiply(coordinates, int.from_bytes(secret)))


def _encoded(point):
    return b"\4" + point[0].to_bytes(32) + point[1].to_bytes(32)


def _cipher(ephemeral, shared, nonce):
    return AES.new(HKDF(ephemeral + shared, 32, b"", SHA256), AES.MODE_GCM, nonce)
