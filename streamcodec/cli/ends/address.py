"""Network addresses, as the command spells them."""

import re
import socket
from typing import NamedTuple

from ...errors import ParameterError

_INPUTS = ("tcp", "tcp-listen", "udp-listen", "zmq-sub", "zmq-pull")
_OUTPUTS = ("tcp", "tcp-listen", "udp", "zmq-pub")
_LISTENERS = ("tcp-listen", "udp-listen", "zmq-pub")


class Address(NamedTuple):
    url: str
    scheme: str
    host: str
    port: int

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    def resolve(self) -> tuple[str, int]:
        """The host as a number, and the port."""
        found = socket.getaddrinfo(self.host, self.port, self.family)
        return str(found[0][4][0]), self.port


def parse_address(url: str, writing: bool) -> Address:
    scheme, _, rest = url.partition("://")
    schemes = _OUTPUTS if writing else _INPUTS
    if scheme not in schemes:
        raise ParameterError(
            f"{url} is not an {'output' if writing else 'input'}; there are "
            + ", ".join(map(_spelling, schemes))
        )
    match = re.fullmatch(r"(?:\[([^]]+)\]|([^:/]*)):([0-9]{1,5})/?", rest)
    host = match and (match[1] or match[2] or "127.0.0.1" * (scheme in _LISTENERS))
    if not (match and host and 0 < int(match[3]) < 65536):
        raise ParameterError(f"{url} is not {_spelling(scheme)}, with a port from 1 to 65535")
    return Address(url, scheme, host, int(match[3]))


def _spelling(scheme: str) -> str:
    return f"{scheme}://[HOST]:PORT" if scheme in _LISTENERS else f"{scheme}://HOST:PORT"
