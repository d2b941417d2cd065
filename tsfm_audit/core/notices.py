"""What a check or a decision has to tell the reader, as data. report/text/ has the words."""

from typing import Any


class Notice:
    """A `key` is a finding's code, or the name of a sentence. After a slash comes the case, if there are several."""

    def __init__(self, key: str, /, **facts: Any) -> None:
        self.key = key
        self.facts = facts

    @property
    def code(self) -> str:
        return self.key.partition("/")[0]
