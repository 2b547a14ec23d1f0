"""The one list of the currencies that are recognised in cells, headers and number formats."""

import re

CODES = "USD EUR GBP CAD AUD NZD SGD HKD CHF JPY CNY KRW INR SEK NOK DKK PLN CZK RUB BRL MXN".split()
_SIGNS_AND_NAMES = {
    "$ dollars": "USD CAD AUD NZD SGD HKD MXN",
    "US$": "USD",
    "C$": "CAD",
    "A$": "AUD",
    "R$": "BRL",
    "€ euro euros": "EUR",
    "£": "GBP",
    "¥ ￥": "JPY CNY",
    "元 RMB": "CNY",
    "₩": "KRW",
    "₹": "INR",
    "₽": "RUB",
    "kr": "SEK NOK DKK",
    "zł": "PLN",
    "Kč": "CZK",
}
# What each code, sign or name may stand for, by its capitals.
MEANINGS = {code: {code} for code in CODES} | {
    mark.upper(): set(codes.split()) for marks, codes in _SIGNS_AND_NAMES.items() for mark in marks.split()
}
# A pattern for any of them, in any case. One that is spelt with letters must not be part of a longer word.
CURRENCY = "(?i:{})".format(
    "|".join(
        rf"(?<![^\W\d_]){re.escape(mark)}(?![^\W\d_])" if mark[1:] else re.escape(mark)
        for mark in sorted(MEANINGS, key=len, reverse=True)
    )
)
