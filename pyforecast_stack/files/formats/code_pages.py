"""Telling legacy code pages apart, by how likely the text is that each gives.

A table has few words, often only some names, which is too little for the usual detectors. So each
character costs about minus the log of its probability in the language, and the cheapest text wins.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from math import inf, log

# The code pages of Latin scripts, likeliest first, each with the letters that it is used for.
_WESTERN = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœ"
_LATIN = {
    "cp1252": _WESTERN,
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp1250": "áäăâąćčçďéęěíîĺľłńňóôöőŕřśşšťţúůüűýźżžß",
    "cp1254": "çğıöşüâîû",
}
# Other alphabets, with their commonest letters first.
_CYRILLIC = "оаеинтрсвлкмдпуяыьгзбчйхжшюцщэфіїєъё"
_ALPHABETS = {
    "cp1251": _CYRILLIC,
    "cp1253": "αοιετνρσπκμληςυάίόέωδγήύχθφώβξζψϊϋ",
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1255": "יוהלרמתאבנשםדחעקכפסןגטצזךףץ",
    "cp1256": "اليمنورتبةدعهسفقكحجأشطصىخإضزذثغءئظؤآ",
    "cp874": "านรอกเง่มย้วดลัีสทตบิหปคขจะพแไชุใืูโึ์ำ็ผถซศณษธภญฐฟฝฉฯฮ๊๋",
}
# The characters that fill tables of sales and places.
_KANA = "".join(map(chr, (*range(0x3041, 0x3094), *range(0x30A1, 0x30F7)))) + "ー・"
_SIMPLIFIED = (
    "年月日期时间份销售额量数金价产品商名称地区域城市省门店东西南"
    "北中华上海京广州深圳天津大小部类合计总收入单客户公司"
)
_JAPANESE = (
    "年月日付時間度売上高数量金額価格商品名店舗支地域都道府県市区"
    "東西南北中京大阪本部合計販客個関" + _KANA
)
_TRADITIONAL = (
    "年月日期時間份銷售額量數金價產品商名稱地區域城市縣門店東西南"
    "北中台臺高雄新大小部類合計總收入營業"
)
_KOREAN = (
    "년월일날짜자시간매출액수량금가격상품명지역점서울부산대구인천광주전경기강남북동도합계판제사이의"
)
# For each, the standard that it extends, and that standard's range of common characters.
_IDEOGRAPHS = {
    "gb18030": ("gb2312", b"\xb0\xa1", b"\xd7\xf9", _SIMPLIFIED),
    "cp932": ("shift_jis", b"\x88\x9f", b"\x98\x72", _JAPANESE),
    "cp950": ("big5", b"\xa4\x40", b"\xc6\x7e", _TRADITIONAL),
    "cp949": ("euc_kr", b"\xb0\xa1", b"\xc8\xfe", _KOREAN),
    "euc_jp": ("euc_jp", b"\xb0\xa1", b"\xcf\xd3", _JAPANESE),
}
_SYMBOLS = "€£¥©®°§µ²ºª×·–—‘’“”„…«»\xa0№（）、。，：％　"
_ASCII, _ACCENTED, _SYMBOL, _FREQUENT, _COMMON, _RARE, _ODD = 3.0, 4.0, 6.0, 5.5, 8.8, 14.0, 12.0
# More than a symbol costs, so that a lone © or ° is not taken for a letter.
_ANOTHER_SCRIPT = 7.0
# A text that costs less than this more than the best is over a twentieth as likely.
_CLOSE = 3.0


def likeliest(sample: bytes) -> tuple[str, list[str]]:
    """The code page of some cells, one on each line, and a note if others are nearly as likely."""
    costs: dict[str, Callable[[str], float]] = {
        **{name: partial(_latin_cost, letters=letters) for name, letters in _LATIN.items()},
        **{name: partial(_alphabet_cost, letters=letters) for name, letters in _ALPHABETS.items()},
        **{name: partial(_ideograph_cost, name=name) for name in _IDEOGRAPHS},
    }

    def cost(name: str) -> float:
        try:
            text = sample.decode(name)
        except UnicodeDecodeError:
            return inf
        prior = 0 if name == "cp1252" else 1 if name in _LATIN else _ANOTHER_SCRIPT
        # Some code pages take an ASCII letter as the second byte of a character.
        return prior + costs[name](text) + _ASCII * sum(char.isascii() for char in text)

    found = {name: cost(name) for name in costs}
    best, *others = sorted(found, key=found.__getitem__)
    rivals = [name for name in others if found[name] < found[best] + _CLOSE]
    rivals = [name for name in rivals if sample.decode(name) != sample.decode(best)]
    # Latin code pages share most letters, so a wrong one still leaves a name legible.
    if best in _LATIN or not rivals:
        return best, []
    cell = sample.partition(b"\n")[0]
    readings = " or ".join(f"{cell.decode(name)[:30]!r} in {name}" for name in rivals)
    return best, [
        f"Took the text as {best}, but {cell.decode(best)[:30]!r} could also be {readings}. "
        "Pass `encoding=` to settle it."
    ]


def _latin_cost(text: str, letters: str) -> float:
    usual = letters + letters.upper() + "€£"
    cost = sum(
        _ACCENTED if c in usual else _SYMBOL if c in _SYMBOLS else _ODD
        for c in text
        if not c.isascii()
    )
    capital = f"[{letters.replace('ß', '').upper()}]"
    capital_inside = re.findall(rf"[a-z]{capital}|\w{capital}[a-z]", text)
    symbol_inside = re.findall(r"[a-zA-Z][©®°§²×·„…«»][a-z]|[£¥][^\W\d]{2}", text)
    # Accents stand here and there, and not in runs.
    runs = re.findall(r"(?=[^\0-\x7f]{3})|(?<![a-zA-Z\x80-\uffff])[^\0-\x7f]{2}(?![a-zA-Z])", text)
    return cost + _ODD / 2 * (len(capital_inside) + len(symbol_inside) + len(runs))


def _alphabet_cost(text: str, letters: str) -> float:
    cost = 0.0
    for before, char in zip(f" {text}", text, strict=False):
        if char.isascii():
            continue
        rank = letters.find(char.lower())
        cost += (
            2 + log(1 + rank / 2) + rank / 25
            if rank >= 0
            else _SYMBOL
            if char in _SYMBOLS
            else _ODD
        )
        if char.isupper():
            cost += _ODD / 2 if before.islower() else 0.1
        elif char.islower() and not before.isalpha():
            cost += 0.5  # Names start with a capital.
    # Some letters only end a word or never do, and a longer Greek word has an accent.
    misplaced = re.findall(r"[ςםןךףץة]\w|σ\b|\b[ьыъ]|\b[Α-Ω]?[α-ω]{4,}\b", text)
    return cost + _mixed(text) + _ODD / 2 * len(misplaced)


def _ideograph_cost(text: str, name: str) -> float:
    standard, first, last, frequent = _IDEOGRAPHS[name]

    def cost(char: str) -> float:
        if char in frequent or char in _SYMBOLS[-7:]:
            return _FREQUENT
        if name == "cp932" and "ｦ" <= char <= "ﾟ":
            return _SYMBOL  # Katakana of one byte, which older systems still write.
        if "가" <= char <= "힣" and name == "cp949":
            start, vowel, end = list(unicodedata.normalize("NFD", char).ljust(3))
            # Most Korean is written with plain consonants and vowels.
            usual = start not in "ᄁᄄᄈᄊᄍ" and vowel not in "ᅤᅨᅫᅰᅴ" and end in " ᆨᆫᆯᆷᆸᆼ"
            return _COMMON + (-0.7 if usual else 1.5) if char.encode(standard)[2:] == b"" else _RARE
        return _COMMON if first <= char.encode(standard, errors="ignore") <= last else _RARE

    return sum(cost(char) for char in text if not char.isascii()) + _mixed(text) / 2


def _mixed(text: str) -> float:
    """The cost of other scripts' letters inside words of Latin ones."""
    return _ODD * len(re.findall(r"[a-zA-Z](?=[^\W\0-\x7f])|[^\W\0-\x7f](?=[a-z])", text))
