"""The OPC UA client. Only a site that has such a link loads asyncua."""

import logging
from importlib.util import find_spec

from config.errors import InputError


def require_asyncua(link_name: str) -> None:
    """Call this before importing any other module of the package."""
    if find_spec("asyncua") is None:
        raise InputError(
            f"links.{link_name}: OPC UA needs the extra `opcua`; "
            "install it with `pip install '.[opcua]'` in Windkeel's folder"
        )
    # A link's status already gives each failure once; the library would log it at every retry.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
