"""Password hashes, by scrypt (RFC 7914)."""

import hashlib
import hmac
import secrets
import threading
import unicodedata

from ops.errors import UserError

MIN_LENGTH, MAX_LENGTH = 8, 256
COST, BLOCK_SIZE, PARALLELISM = 2**14, 8, 5

_one_at_a_time = threading.Lock()  # each hash takes 16 MB and a core


def hash_password(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise UserError(f"a password needs {MIN_LENGTH} to {MAX_LENGTH} characters; this one has {len(password)}.")
    salt = secrets.token_bytes(16)
    digest = _scrypt(password, salt, COST, BLOCK_SIZE, PARALLELISM)
    return f"scrypt${COST}${BLOCK_SIZE}${PARALLELISM}${salt.hex()}${digest.hex()}"


def password_matches(password: str, stored: str | None) -> bool:
    """Takes as long without a stored hash, so that the delay does not tell which user names exist."""
    if stored is None:
        _scrypt(password, bytes(16), COST, BLOCK_SIZE, PARALLELISM)
        return False
    _, cost, block_size, parallelism, salt, digest = stored.split("$")
    found = _scrypt(password, bytes.fromhex(salt), int(cost), int(block_size), int(parallelism))
    return hmac.compare_digest(found, bytes.fromhex(digest))


def _scrypt(password: str, salt: bytes, cost: int, block_size: int, parallelism: int) -> bytes:
    # Keyboards differ in whether an accented letter is one code point or two.
    text = unicodedata.normalize("NFKC", password).encode("utf-8", "surrogatepass")
    with _one_at_a_time:
        return hashlib.scrypt(text, salt=salt, n=cost, r=block_size, p=parallelism, dklen=32)
