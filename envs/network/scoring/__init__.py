"""How the coverage rule and learned policies score shipments. The dynamics use none of it."""
