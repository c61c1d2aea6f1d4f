"""The dual view of a solution: moments, their matrices, and the points behind them."""
