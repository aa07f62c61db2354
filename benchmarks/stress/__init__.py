"""A seeded stress test: planted problems with flawed answers, judged against their known optima."""
