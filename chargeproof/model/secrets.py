"""Masks secrets in evidence before it is judged, shown or written."""

import re
from collections.abc import Iterable

MASK = "***"
# A shorter secret could be an ordinary word or number; it is masked by its position alone.
SHORTEST_MASKED_ANYWHERE = 8

_STRING = r'"(?:[^"\\]|\\.)*+"'
_SECRET_KEY = (
    r'"key"\s*:\s*"(?=[^"]{0,60}?(?:authorizationkey|passw|passphrase|secret|psk|api_?key|token"))[^"]*+"'
)
_BETWEEN = r'\s*,\s*(?:"readonly"\s*:\s*\w+\s*,\s*)?'
_VALUE_AFTER_KEY = re.compile(rf'({_SECRET_KEY}{_BETWEEN}"value"\s*:\s*)(?:{_STRING}|"[^"]*+$)', re.I)
_VALUE_BEFORE_KEY = re.compile(rf'("value"\s*:\s*){_STRING}(?={_BETWEEN}{_SECRET_KEY})', re.I)
_URL_PASSWORD = re.compile(r'(:\\?/\\?/[^\s:/@"]{0,256}+:)[^\s/"]{1,256}@')


class Masker:
    def __init__(self, secrets: Iterable[str] = ()) -> None:
        self._secrets: list[str] = []
        for secret in secrets:
            self.add(secret)

    def add(self, secret: str) -> None:
        if len(secret) >= SHORTEST_MASKED_ANYWHERE and secret not in self._secrets:
            self._secrets.append(secret)

    def __call__(self, text: str) -> str:
        if '"key"' in text:
            text = _VALUE_AFTER_KEY.sub(rf'\1"{MASK}"', text)
            text = _VALUE_BEFORE_KEY.sub(rf'\1"{MASK}"', text)
        if "@" in text:
            text = _URL_PASSWORD.sub(rf"\1{MASK}@", text)
        for secret in self._secrets:
            text = text.replace(secret, MASK)
        return text
