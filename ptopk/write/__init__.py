"""Writing a result table to a terminal, a file or a chart.

Every format is a function `write(tables, sink, style)`, which `cells.Writer` describes. `output`
picks one and opens the sink. A *line* is a row of the result, as opposed to a row of the input.
"""
