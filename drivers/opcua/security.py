"""Our own certificate, and which of a server's endpoints to trust."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from asyncua import ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from config.errors import InputError
from config.opcua import OpcUaLink, Security
from drivers.errors import LinkError
from drivers.secret_files import change_stamps, read_password

MODES: dict[Security, ua.MessageSecurityMode] = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
# The strongest first. Basic128Rsa15 and Basic256 rest on SHA-1, and are withdrawn.
POLICIES = {
    policy.URI: policy
    for policy in (
        security_policies.SecurityPolicyAes256Sha256RsaPss,
        security_policies.SecurityPolicyBasic256Sha256,
        security_policies.SecurityPolicyAes128Sha256RsaOaep,
    )
}
NO_POLICY = security_policies.SecurityPolicyNone.URI
KEY_BITS = range(2048, 4097)  # as all those policies demand
PEM = b"-----BEGIN"


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: RSAPrivateKey
    uri: str  # the application's, which a server compares with the certificate


class Credentials(NamedTuple):
    password: str | None
    identity: Identity | None


def load_credentials(name: str, link: OpcUaLink) -> Credentials:
    """As the files are now, so that renewed ones need no restart. Raises `InputError`."""
    return _load(name, link, change_stamps(link.secret_files))


def fingerprint(certificate: x509.Certificate) -> str:
    return hashlib.sha256(certificate.public_bytes(serialization.Encoding.DER)).hexdigest()


def choose_endpoint(
    link: OpcUaLink, endpoints: Sequence[ua.EndpointDescription]
) -> ua.EndpointDescription:
    """The list came unsigned, so it must not talk us into a secure mode with no policy."""
    usable = [
        endpoint
        for uri in (*POLICIES, NO_POLICY)
        for endpoint in endpoints
        if endpoint.SecurityPolicyUri == uri
        and (uri == NO_POLICY) == (endpoint.SecurityMode == MODES["none"])
        and str(endpoint.EndpointUrl).startswith("opc.tcp")
    ]
    fitting = [each for each in usable if each.SecurityMode == MODES[link.security]]
    if not fitting:
        modes = {each.SecurityMode for each in usable}
        offered = " or ".join(f'"{name}"' for name, mode in MODES.items() if mode in modes)
        fix = f"set it to {offered}" if offered else "enable the policy Basic256Sha256 there"
        raise LinkError(f'the server does not offer security = "{link.security}"; {fix}')
    login = ua.UserTokenType.UserName if link.username else ua.UserTokenType.Anonymous
    if not any(policy.TokenType == login for policy in fitting[0].UserIdentityTokens or ()):
        raise LinkError(
            "the server takes no user name with this `security`; remove username, or change that"
            if link.username
            else "the server takes no anonymous client; add username and password_file"
        )
    return fitting[0]


def channel_policy(
    name: str, link: OpcUaLink, endpoint: ua.EndpointDescription, identity: Identity
) -> security_policies.SecurityPolicy:
    """Only the holder of the pinned certificate's key can open a channel under this."""
    server: x509.Certificate | None = uacrypto.x509_from_der(endpoint.ServerCertificate)
    if server is None:
        raise LinkError("the server shows no certificate; give it one")
    if (shown := fingerprint(server)) != link.server_fingerprint:
        thumbprint = hashlib.sha1(server.public_bytes(serialization.Encoding.DER)).hexdigest()
        what = "is not the pinned one" if link.server_fingerprint else "is unknown"
        raise LinkError(
            f"the server's certificate {what}; if the server itself shows the SHA-1 thumbprint "
            f'{thumbprint}, trust it with server_fingerprint = "{shown}" in [links.{name}]'
        )
    policy = POLICIES[str(endpoint.SecurityPolicyUri)]
    return policy(server, identity.certificate, identity.key, endpoint.SecurityMode)


@lru_cache(maxsize=8)  # checking an RSA key at each retry would delay ticks
def _load(name: str, link: OpcUaLink, _stamps: tuple[int, ...]) -> Credentials:
    identity = None
    if link.cert_file:
        identity = _identity(f"links.{name}", link.cert_file, link.key_file or link.cert_file)
    return Credentials(read_password(name, link), identity)


def _identity(place: str, cert_file: Path, key_file: Path) -> Identity:
    certificate, uri = _certificate(f"{place}.cert_file: {cert_file}", cert_file)
    place = f"{place}.key_file: {key_file}"
    content = _read(place, key_file)
    is_pem = PEM in content
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(content, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{place}: holds no unencrypted key; name the certificate's key") from None
    if not isinstance(key, RSAPrivateKey) or key.key_size not in KEY_BITS:
        raise InputError(f"{place}: OPC UA needs an RSA key of 2048 to 4096 bits; make a new one")
    if key.public_key() != certificate.public_key():
        raise InputError(f"{place}: not the key of cert_file; name the matching one")
    return Identity(certificate, key, uri)


def _certificate(place: str, path: Path) -> tuple[x509.Certificate, str]:
    content = _read(place, path)
    load = x509.load_pem_x509_certificate if PEM in content else x509.load_der_x509_certificate
    try:
        certificate = load(content)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return certificate, names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except ValueError:
        raise InputError(f"{place}: not a certificate; name one, as PEM or DER") from None
    except (x509.ExtensionNotFound, IndexError):
        raise InputError(
            f"{place}: names no application; make it with subjectAltName=URI:urn:windkeel"
        ) from None


def _read(place: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}; check the path") from None
