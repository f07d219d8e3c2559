def leaves(value, path=""):
    """Each plain value in a JSON document, with its path. A list's items share one."""
    if isinstance(value, dict) and value:
        for key, each in value.items():
            yield from leaves(each, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and value:
        for each in value:
            yield from leaves(each, f"{path}[]")
    else:
        yield path, value


def keys(value, path=""):
    """Those of a list or table that is empty too."""
    for leaf, _ in leaves(value, path):
        parts = leaf.replace("[]", "").split(".")
        yield from (".".join(parts[: n + 1]) for n in range(len(parts)))
