"""The compiled inner loops, and the flat arrays that they work on. Typed objects stand in front of them."""
