"""The recursion for a sum of segments whose revisions are joined by a copula.

Each segment is first solved alone, which says how its risk unfolds (`segments`). That becomes a ladder with a rung for
each review, which turns the normal score of a rank into a revision (`ladder`). The rule is then applied to the sum, on
scores that follow the copula (`points`), along paths of all the segments' states (`recursion`).
"""
