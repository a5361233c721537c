"""The compiled parts: `climb` runs `lbfgs` on `merit`; `regularised` and `tabu` make the starts."""
