"""What a site is made of: reservoirs, plants, rules and the river between them."""
