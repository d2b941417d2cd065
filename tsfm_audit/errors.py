"""The two ways in which an audit goes wrong."""


class InputError(ValueError):
    """The user's config or files cannot be used. The message names the cause and the remedy."""


class ModelError(RuntimeError):
    """A model could not forecast. The other models' results still stand."""


def one_line(error: BaseException) -> str:
    """Another package's error, cut to fit inside one of our messages."""
    text = " ".join(str(error).split())[:400]
    return text if isinstance(error, InputError | ModelError) else f"{type(error).__name__}: {text}"
