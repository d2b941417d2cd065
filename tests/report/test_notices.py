"""Decisions give notices, and the report words them. Many are rare, so the two are matched from the source."""

import ast
import inspect
import re
from string import Formatter

from helpers import ROOT

from tsfm_audit.report.text import deployment, findings, gate, pick

WORDS = {key: [words] for key, words in (pick.WORDS | gate.WORDS | deployment.WORDS).items()} | findings.TEXTS


def notices():
    """The key and the names of the facts, wherever a notice is made."""
    for file in ROOT.glob("tsfm_audit/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            is_notice = isinstance(node, ast.Call) and ast.unparse(node.func) == "Notice"
            if is_notice and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value, {keyword.arg for keyword in node.keywords}


def test_every_notice_has_words_for_its_facts():
    for key, facts in notices():
        for words in WORDS[key]:
            if isinstance(words, str):
                named = {re.match(r"\w+", field)[0] for _, field, _, _ in Formatter().parse(words) if field}
                assert named <= facts, key
            else:
                inspect.signature(words).bind(**dict.fromkeys(facts))


def test_no_words_are_left_over():
    from tsfm_audit.decisions.findings.data import _COUNTED

    assert set(WORDS) == {key for key, _ in notices()} | {name.replace("_", "-") for name in _COUNTED}
