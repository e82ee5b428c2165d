"""How much the readers and writers accept. `docs/files.md` lists the same figures."""

MB = 2**20

MODEL_BYTES = 4 * MB
TABLE_BYTES = 32 * MB
DIAGRAM_BYTES = 16 * MB
UNPACKED_BYTES = 128 * MB  # all parts of a workbook together

NESTING = 32
ALIASED = 100_000  # values that aliases may repeat, in all
ENTRIES = 1_000_000  # numbers that a model may take from table files or a diagram
CELLS = 5_000_000  # of one sheet or CSV file, empty ones included
ELEMENTS = 500_000  # of an XML diagram
TREE_NODES = 200_000  # of an exported game tree
