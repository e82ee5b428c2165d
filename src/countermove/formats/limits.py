"""How much the readers and writers accept. `docs/files.md` lists the same figures."""

MB = 2**20

MODEL_BYTES = 2 * MB
TABLE_BYTES = 32 * MB
DIAGRAM_BYTES = 16 * MB
UNPACKED_BYTES = 64 * MB  # all parts of a workbook together

ERRORS = 20  # reported at once: more would not fit on a screen, and probably have one cause
NESTING = 32
ALIASED = 100_000  # values that aliases may repeat, in all
ENTRIES = 500_000  # numbers that a model may take from table files or a diagram
CELLS = 5_000_000  # of a CSV file or a workbook, counting empty ones between those in use
HEADER_ROW = 200  # the last row in which a header is looked for
LEVELS = 15  # key columns of a table, or parents of a diagram's node
ELEMENTS = 500_000  # of an XML diagram
NODES = 2_000  # of a diagram
TREE_NODES = 100_000  # of an exported game tree
