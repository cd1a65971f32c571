"""What a later release shows, against what release 1 showed."""


def losses(now, then, path=""):
    """Where `now` no longer says what `then` said. New keys are free."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from losses(now[key], value, f"{path}.{key}") if key in now else [f"{path}.{key} is gone"]
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for index, value in enumerate(then):
            yield from losses(now[index], value, f"{path}[{index}]")
    elif now != then or isinstance(now, bool) != isinstance(then, bool):
        yield f"{path} is {now!r:.200}, and was {then!r:.200}"


def assert_kept(now, then, name):
    assert not (lost := list(losses(now, then, name))), "\n".join(lost)


def assert_among(now, then, name):
    """For a list that gains entries while the site runs."""
    lost = [entry for entry in then if all(any(losses(candidate, entry)) for candidate in now)]
    assert not lost, f"{name} no longer has {lost}"
