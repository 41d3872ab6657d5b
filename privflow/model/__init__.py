"""The routing game: latencies, networks, demands, flows and shortest paths."""
