version: 1
description: The trend of daily readings, without their yearly cycle and across gaps.
nodes:
  - id: trend # To keep the seasons: --set trend.lambda=1e4
    type: whittaker
    # 3 dB down at a period of 3.8 years, and 39 dB down at one year.
    lambda: 1e9
