"""A certificate of the cloud's own making. All of this blocks.

Clients trust its authority, which lasts. So the certificate can be renewed, or gain a name, and
no client needs a new file.
"""

import secrets
from contextlib import suppress
from datetime import datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from storage import files

AUTHORITY = "ca.pem"  # for clients; the two files that hold a key end in .key

_LIFE, _AUTHORITY_LIFE = timedelta(days=90), timedelta(days=3650)
_RENEWAL = timedelta(days=30)  # before the end
_SKEW = timedelta(days=1)
_PEM = serialization.Encoding.PEM

_Pair = tuple[ec.EllipticCurvePrivateKey, x509.Certificate]


def generated(folder: Path, names: set[str], now: datetime) -> Path:
    """The file that holds the server's key and a certificate that is good now, for these names."""
    files.make_folder(folder)
    authority = _kept(folder / "ca.key", now) or _issue(folder / "ca.key", now, None, set())
    public = authority[1].public_bytes(_PEM)
    if not (folder / AUTHORITY).exists() or (folder / AUTHORITY).read_bytes() != public:
        files.write_durably(folder / AUTHORITY, public)
    path, wanted = folder / "server.key", set(map(_general_name, names))
    if not ((kept := _kept(path, now)) and _fits(kept[1], authority[1], wanted)):
        _issue(path, now, authority, wanted)
    return path


def _general_name(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(name.partition("%")[0]))
    except ValueError:
        return x509.DNSName(name.lower().rstrip("."))


def _kept(path: Path, now: datetime) -> _Pair | None:
    with suppress(FileNotFoundError, ValueError):
        key = serialization.load_pem_private_key(pem := path.read_bytes(), None)
        certificate = x509.load_pem_x509_certificate(pem)
        fresh = certificate.not_valid_before_utc <= now < certificate.not_valid_after_utc - _RENEWAL
        if fresh and isinstance(key, ec.EllipticCurvePrivateKey):
            return key, certificate
    return None


def _fits(
    certificate: x509.Certificate, authority: x509.Certificate, names: set[x509.GeneralName]
) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, InvalidSignature):
        return False
    has = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return set(has) == names


def _issue(
    path: Path, now: datetime, authority: _Pair | None, names: set[x509.GeneralName]
) -> _Pair:
    """Without an authority it is one. It has the extensions that strict verification asks for."""
    key, is_authority = ec.generate_private_key(ec.SECP256R1()), authority is None
    called = f"miniiaas authority {secrets.token_hex(4)}" if is_authority else "miniiaas"
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, called)])
    signer, issuer = (authority[0], authority[1].subject) if authority else (key, subject)
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        encipher_only=False,
        decipher_only=False,
    )
    builder = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - _SKEW)
        .not_valid_after(now + (_AUTHORITY_LIFE if is_authority else _LIFE))
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
        .add_extension(usage, True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False
        )
    )
    if not is_authority:
        builder = builder.add_extension(x509.SubjectAlternativeName(sorted(names, key=str)), False)
        builder = builder.add_extension(
            x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False
        )
    certificate = builder.sign(signer, hashes.SHA256())
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    files.write_durably(path, secret + certificate.public_bytes(_PEM))
    return key, certificate
