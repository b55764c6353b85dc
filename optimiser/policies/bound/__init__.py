"""An upper bound on the score of a river, which no operation can pass."""
