"""Bad input, made from good."""


def mutations(value):
    """The value with each of its parts, in turn, replaced by something else."""
    yield from (None, True, -1, 2**70, 1e308, "", "\0", "x" * 9000, [[]], {"": {}})
    if isinstance(value, dict):
        for key in value:
            yield from ({**value, key: other} for other in mutations(value[key]))
    elif isinstance(value, list):
        yield from ([other] for other in mutations(value[0]))
