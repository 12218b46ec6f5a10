"""From a result table to a terminal, a file or a chart.

Every format is a function `write(tables, sink, style)`; `output` picks one and opens the sink.
"""
