"""How large a model may be. Each limit is far above real use and keeps a refusal quick."""

MAX_EXPRESSION_LENGTH = 50_000
"""Characters in one formula."""

MAX_NESTING = 64
"""Levels of brackets, calls and operators in one formula. A long sum is one level."""

MAX_TABLE_DEPTH = 16
"""Levels of one table."""

MAX_ENTRIES = 2_000_000
"""Entries of one table or vector, whether written, made by `size=` or `arange`, or computed."""

MAX_UNEVEN_ROWS = 20_000
"""Rows of a table whose rows differ in labels or length; each is compiled on its own."""

MAX_AGENTS = 64
"""Agents in one model. Each has views of its own."""

MAX_DECISIONS = 200
"""Decisions in one model."""

MAX_DECISION_SIZE = 10_000
"""Entries of a vector decision."""

MAX_OPERATIONS = 400_000
"""Operations in all the formulas of a model, over all its views."""

MAX_TOTAL_ENTRIES = 40_000_000
"""Entries of all the constant tables of a model, intermediate results included."""

MAX_PLAY_ENTRIES = 100_000_000
"""Entries of all the tables that are computed in one play, intermediate results included."""

MAX_DRAWN = 8_000_000
"""Random numbers drawn in one play. A sample of hers can be cut down to a single play."""

MAX_DRAWN_LATER = 250_000
"""Those that a later move rests on. Its choices are compared on one sample of at least 32 plays."""

MAX_SAMPLE = 16_000_000
"""Random numbers in a later move's sample, where the user states its size."""

MAX_NUMBER = 1e300
"""The size of a written number. The floats beyond it stand for labels."""
