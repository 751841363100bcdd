"""Write a Parquet month of 20 million rows, in one row group, by repeating a day's TLC file.

python benchmarks/month.py DAY.csv.gz MONTH.parquet
"""

import sys

import numpy as np
import pandas as pd

ROWS = 20_000_000

if __name__ == "__main__":
    day = pd.read_csv(sys.argv[1], parse_dates=["tpep_pickup_datetime"]).select_dtypes(["number", "datetime"])
    month = day.iloc[np.arange(ROWS) % len(day)].reset_index(drop=True)
    month["tpep_pickup_datetime"] += pd.to_timedelta(np.arange(ROWS) // len(day) % 31, "D")
    month.to_parquet(sys.argv[2], row_group_size=ROWS)
