"""The command line. Nothing here imports pyarrow, NumPy or rich until a command runs."""
