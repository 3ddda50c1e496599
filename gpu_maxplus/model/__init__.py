"""What is to be computed: networks, delays and rules, checked once and turned into integers."""
