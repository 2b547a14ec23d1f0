"""Would the stock have lasted to the 95% date, in a real fleet of 1,650 power transformers?

The records are RTE's, from its ReLife package (Apache-2.0), of which only the data file is read. They have no dates,
but every survivor that entered late was watched for the same 30 years, which gives a calendar. The cases overlap,
so they are not independent trials.
"""

from importlib import metadata

import pandas as pd


def transformers() -> pd.DataFrame:
    """Ages in years: ``time``, ``event`` (1 for a failure) and ``entry``."""
    try:
        files = metadata.files("relife") or []
    except metadata.PackageNotFoundError:
        raise SystemExit("The transformer records come with the relife package. Run: pip install relife") from None
    return pd.read_csv(str(next(file for file in files if file.name == "power_transformer.csv").locate()))
