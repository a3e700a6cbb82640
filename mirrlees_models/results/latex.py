"""Any text as LaTeX that pdflatex compiles with no further package."""

import re
import unicodedata

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    **{character: "\\" + character for character in "&%$#_{}"},
}
# pdflatex knows these characters, and the Latin letters up to U+017F with one of these accents.
_KNOWN = "ßæÆøØœŒłŁ€£¥¢₩₦₱₫₡฿§°±·…"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_CURRENCIES = {
    "₹": "INR", "₽": "RUB", "₺": "TRY", "₴": "UAH", "₪": "ILS", "₸": "KZT", "₾": "GEL", "₼": "AZN",
    "₵": "GHS", "₮": "MNT", "₭": "LAK", "₲": "PYG", "৳": "BDT", "֏": "AMD", "៛": "KHR",
}  # fmt: skip
_PUNCTUATION = {
    "\u2013": "--", "\u2014": "---", "\u2018": "`", "\u2019": "'", "\u201c": "``", "\u201d": "''",
    "\u2212": "$-$", "\u00d7": r"$\times$", "\u2264": r"$\le$", "\u2265": r"$\ge$",
    "\u0131": r"\i{}",
}  # fmt: skip
# The others look like Latin letters, and so have no command.
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)


def latex_text(text: str) -> str:
    """Return LaTeX that prints this text, and can run no command that the text holds."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if not character.isprintable():
        return " "
    accented = character <= "\u017f" and _ACCENTED.fullmatch(
        unicodedata.normalize("NFD", character)
    )
    if character.isascii() or accented or character in _KNOWN:
        return _ESCAPES.get(character, character)
    if character in _PUNCTUATION:
        return _PUNCTUATION[character]
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        name = greek[2].replace("LAMDA", "LAMBDA").lower()
        name = name if greek[1] == "SMALL" else name.capitalize()
        if _GREEK.fullmatch(name):
            return f"$\\{name}$"
    # Only XeLaTeX and LuaLaTeX define \Umathcode, and they can take the character itself.
    return rf"\ifdefined\Umathcode {character}\else {_substitute(character)}\fi{{}}"


def _substitute(character: str) -> str:
    """Return a currency's code, a letter without its accent, or else the character's number."""
    if character in _CURRENCIES:
        return _CURRENCIES[character] + r"\,"
    parts = unicodedata.normalize("NFKD", character)
    bare = "".join(part for part in parts if not unicodedata.combining(part))
    return bare if bare.isascii() and bare.isalpha() else f"(U+{ord(character):04X})"
