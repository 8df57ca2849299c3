"""Telling Ctrl-C from an error."""


def is_interrupt(error: BaseException | None, earlier: BaseException | None = None) -> bool:
    """Whether `error` is Ctrl-C, which compiled code may turn into an error of its own.

    `earlier` is the exception that was being handled when the work began: a caller may resume
    from within `except KeyboardInterrupt`.
    """
    while error is not None and error is not earlier:
        if isinstance(error, KeyboardInterrupt):
            return True
        error = error.__cause__ or error.__context__
    return False
