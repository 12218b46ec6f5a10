"""Seeing which path the code takes, and acting at a chosen point of it."""


def spy(monkeypatch, owner, name):
    """A list that gains the arguments and the result of each call."""
    calls, real = [], getattr(owner, name)

    def recorded(*args, **options):
        result = real(*args, **options)
        calls.append((args, result))
        return result

    monkeypatch.setattr(owner, name, recorded)
    return calls


def results(calls):
    return [result for _, result in calls]


def before(monkeypatch, owner, name, action):
    """Do something once, just before the first call."""
    pending, real = iter([action]), getattr(owner, name)

    def preceded(*args, **options):
        next(pending, lambda: None)()
        return real(*args, **options)

    monkeypatch.setattr(owner, name, preceded)
